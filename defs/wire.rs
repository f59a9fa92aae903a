// SPDX-License-Identifier: GPL-2.0

//! Serialization of the protocol's values, without casts.
//!
//! No protocol structure has padding, so each is the concatenation of its fields, in native byte
//! order. Where the length is a constant, the compiler removes all the bounds checks.

/// A value of fixed size on the wire.
pub(crate) trait Wire: Copy {
    const SIZE: usize;

    /// An array of `SIZE` bytes.
    type Bytes: AsRef<[u8]>;

    /// Reads a value from the start of `bytes` and advances `bytes`. `None` if it is too short.
    fn take(bytes: &mut &[u8]) -> Option<Self>;

    fn to_bytes(self) -> Self::Bytes;

    /// Writes the value at the start of `output` and advances `output`. `None` if it is too short.
    #[expect(clippy::mut_mut, reason = "the slice itself advances")]
    fn put(self, output: &mut &mut [u8]) -> Option<()> {
        let (front, rest) = core::mem::take(output).split_at_mut_checked(Self::SIZE)?;
        front.copy_from_slice(self.to_bytes().as_ref());
        *output = rest;
        Some(())
    }
}

macro_rules! integers {
    ($($type:ty),*) => {$(
        impl Wire for $type {
            const SIZE: usize = core::mem::size_of::<Self>();
            type Bytes = [u8; Self::SIZE];

            fn take(bytes: &mut &[u8]) -> Option<Self> {
                let (front, rest) = bytes.split_first_chunk()?;
                *bytes = rest;
                Some(Self::from_ne_bytes(*front))
            }

            fn to_bytes(self) -> Self::Bytes {
                self.to_ne_bytes()
            }
        }
    )*};
}
integers!(u32, i32, u64);

/// Implements `Ord` for an integer newtype. The derived `cmp` computes -1, 0 or 1, which a tree
/// must then test, doubling the instructions for each level of a search. `black_box` keeps the
/// equality test a branch.
macro_rules! tree_key {
    ($name:ident) => {
        impl Ord for $name {
            fn cmp(&self, other: &Self) -> core::cmp::Ordering {
                if self.0 == other.0 {
                    core::hint::black_box(());
                    return core::cmp::Ordering::Equal;
                }
                if self.0 < other.0 {
                    core::cmp::Ordering::Less
                } else {
                    core::cmp::Ordering::Greater
                }
            }
        }

        impl PartialOrd for $name {
            fn partial_cmp(&self, other: &Self) -> Option<core::cmp::Ordering> {
                Some(self.cmp(other))
            }
        }
    };
}
pub(crate) use tree_key;

/// Defines an integer newtype that implements [`Wire`].
macro_rules! word {
    ($(#[$doc:meta])* $name:ident($type:ty)) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, Default, Debug)]
        pub(crate) struct $name(pub(crate) $type);
        $crate::defs::wire::tree_key!($name);

        impl $crate::defs::wire::Wire for $name {
            const SIZE: usize = core::mem::size_of::<$type>();
            type Bytes = [u8; Self::SIZE];

            fn take(bytes: &mut &[u8]) -> Option<Self> {
                <$type as $crate::defs::wire::Wire>::take(bytes).map(Self)
            }

            fn to_bytes(self) -> Self::Bytes {
                self.0.to_ne_bytes()
            }
        }
    };
}
pub(super) use word;

/// Defines a protocol structure. The build fails unless its size matches the header's structure.
macro_rules! record {
    ($($(#[$doc:meta])* $name:ident = $uapi:ident {
        $($(#[$field_doc:meta])* $field:ident: $type:ty,)*
    })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, Default, Debug)]
        pub(crate) struct $name {
            $($(#[$field_doc])* pub(crate) $field: $type,)*
        }

        const _: () = {
            use $crate::defs::wire::Wire;

            assert!(0 $(+ <$type>::SIZE)* == $name::SIZE);

            impl Wire for $name {
                const SIZE: usize = core::mem::size_of::<kernel::uapi::$uapi>();
                type Bytes = [u8; Self::SIZE];

                fn take(bytes: &mut &[u8]) -> Option<Self> {
                    let (mut fields, rest) = bytes.split_at_checked(Self::SIZE)?;
                    *bytes = rest;
                    Some(Self { $($field: Wire::take(&mut fields)?,)* })
                }

                fn to_bytes(self) -> Self::Bytes {
                    let mut bytes = [0; Self::SIZE];
                    self.put(&mut bytes.as_mut_slice());
                    bytes
                }

                #[expect(clippy::mut_mut, reason = "the slice itself advances")]
                fn put(self, output: &mut &mut [u8]) -> Option<()> {
                    let (mut fields, rest) =
                        core::mem::take(output).split_at_mut_checked(Self::SIZE)?;
                    *output = rest;
                    $(self.$field.put(&mut fields)?;)*
                    Some(())
                }
            }
        };
    )*};
}
pub(super) use record;

/// Redefines constants of the header without the enum prefix that bindgen adds.
macro_rules! codes {
    ($prefix:tt: $($name:ident)*) => {kernel::macros::paste! {
        $(pub(crate) const $name: u32 = kernel::uapi::[<$prefix $name>];)*

        /// Each code and its name.
        pub(crate) const NAMES: &[(u32, &str)] = &[$(($name, stringify!($name))),*];
    }};
}
pub(super) use codes;
