// SPDX-License-Identifier: GPL-2.0
/* mm helpers for user.rs, user_mapping.rs and shrinker.rs. ffi.rs declares them. */
#include <linux/fs.h>
#include <linux/list_lru.h>
#include <linux/mm.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "compat/linux.h"
#include "ffi.h"

/* User memory */

int rbinder_put_u32(u32 value, u64 address)
{
	return put_user(value, (u32 __user *)u64_to_user_ptr(address));
}

/* Mappings */

void rbinder_init_invalidate_lock(struct address_space *mapping)
{
	init_rwsem(&mapping->invalidate_lock);
}

struct vm_area_struct *rbinder_get_fault_address(struct vm_fault *fault, unsigned long *address,
					   unsigned long *pgoff)
{
	*address = fault->address;
	*pgoff = fault->pgoff;
	return fault->vma;
}

/*
 * Whether vm_insert_page() can map `address` without allocating a page table. It would charge that
 * to the sender's memcg, and takes no GFP flags. The kernel's non-allocating walkers, such as
 * mm_find_pmd(), are not exported. The lock on `vma` keeps the upper-level tables from being freed.
 */
bool rbinder_has_page_table(struct vm_area_struct *vma, unsigned long address)
{
	pgd_t *pgd = pgd_offset(vma->vm_mm, address);
	p4d_t *p4d = pgd_present(pgdp_get(pgd)) ? p4d_offset(pgd, address) : NULL;
	pud_t *pud = p4d && p4d_present(p4dp_get(p4d)) ? pud_offset(p4d, address) : NULL;

	return pud && pud_present(pudp_get(pud)) && pmd_present(pmdp_get(pmd_offset(pud, address)));
}

bool rbinder_is_i_mmap_contended(struct address_space *mapping)
{
	if (!i_mmap_trylock_read(mapping))
		return true;
	i_mmap_unlock_read(mapping);
	return false;
}

unsigned long rbinder_get_total_ram_pages(void)
{
	return totalram_pages();
}

/* Reclaimable pages. page_private() points to an LruEntry, which starts with two list_heads. */

struct list_lru *rbinder_new_lru(void)
{
	struct list_lru *lru = kzalloc(sizeof(*lru), GFP_KERNEL);

	if (lru && list_lru_init(lru)) {
		kfree(lru);
		return NULL;
	}
	return lru;
}

void rbinder_free_lru(struct list_lru *lru)
{
	list_lru_destroy(lru);
	kfree(lru);
}

unsigned long rbinder_count_lru(struct list_lru *lru)
{
	return list_lru_count(lru);
}

void rbinder_add_to_lru(struct list_lru *lru, struct list_head *link)
{
	list_lru_add_obj(lru, link);
}

void rbinder_remove_from_lru(struct list_lru *lru, struct list_head *link)
{
	list_lru_del_obj(lru, link);
}

void rbinder_attach_lru_entry(struct page *page, struct list_head *links)
{
	INIT_LIST_HEAD(&links[0]);
	INIT_LIST_HEAD(&links[1]);
	set_page_private(page, (unsigned long)links);
}

void *rbinder_get_lru_entry(struct page *page)
{
	return (void *)page_private(page);
}

void rbinder_free_lru_page(struct page *page)
{
	set_page_private(page, 0);
	__free_page(page);
}

static unsigned long count_objects(struct shrinker *shrinker, struct shrink_control *control)
{
	return list_lru_count(shrinker->private_data);
}

struct shrinker *rbinder_new_shrinker(const char *name, struct list_lru *lru)
{
	struct shrinker *shrinker = shrinker_alloc(0, "%s", name);

	if (shrinker) {
		shrinker->count_objects = count_objects;
		shrinker->private_data = lru;
	}
	return shrinker;
}

struct isolate_context {
	void (*callback)(void *entry, void *argument);
	void *argument;
};

static enum lru_status isolate_entry(struct list_head *entry, struct list_lru_one *list, void *data)
{
	struct isolate_context *context = data;

	list_lru_isolate(list, entry);
	context->callback(entry, context->argument);
	return LRU_REMOVED;
}
DEFINE_LRU_WALK_CB(isolate_callback, isolate_entry);

/* Isolates the oldest entry, and passes it to `callback` under the list's lock. */
void rbinder_isolate_oldest(struct list_lru *lru, void (*callback)(void *entry, void *argument),
			    void *argument)
{
	struct isolate_context context = { callback, argument };

	list_lru_walk(lru, isolate_callback, &context, 1);
}
