/* SPDX-License-Identifier: GPL-2.0 */
/* Loading and unloading our driver, for a BARE_TEST. */
#ifndef MODULE_H
#define MODULE_H

/* Unmounts binderfs and unloads the guest's driver. Skips the test if it cannot be unloaded. */
void unload_guest_module(void);
/* Loads and mounts again, for later tests. */
void restore_guest_module(void);

/* These return 0 or a negative errno. */
int load_module(const char *parameters);
int try_to_unload_module(void);

void unload_module(void);
/* `devices` is a glob for the nodes that the module created in /dev. */
void check_module_unregistered(const char *devices);

#endif
