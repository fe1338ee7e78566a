//! Conversions between the types that a run works with and the types that it stores.

use std::collections::{BTreeMap, VecDeque};

/// A type that has a counterpart in the stored format.
pub trait Stored: Sized {
    /// That counterpart.
    type Format;

    /// This value as it is stored. Vectors are shared, not copied.
    fn store(&self) -> Self::Format;

    /// The value that was stored.
    fn restore(stored: Self::Format) -> Self;
}

/// Implements [`Stored`] for a struct, field by field.
///
/// Every field must be named, so a new one is a compile error here. `a as b` stores the field `a` under
/// the name `b`. Those after `unstored` are restored as their defaults.
#[macro_export]
macro_rules! stored_struct {
    (@ $live:ty => $format:ty { $([$field:ident $name:ident $($_:ident)?])* } $($unstored:ident)*) => {
        #[doc(hidden)]
        impl $crate::Stored for $live {
            type Format = $format;

            fn store(&self) -> $format {
                Self::Format { $($name: $crate::Stored::store(&self.$field)),* }
            }

            fn restore(stored: $format) -> Self {
                Self {
                    $($field: $crate::Stored::restore(stored.$name),)*
                    $($unstored: Default::default(),)*
                }
            }
        }
    };
    ($live:ty => $format:ty {
        $($field:ident $(as $name:ident)?),* $(,)?
    } $(unstored { $($unstored:ident),* })?) => {
        $crate::stored_struct!(@ $live => $format { $([$field $($name)? $field])* } $($($unstored)*)?);
    };
}

/// Implements [`Stored`] for an enum, variant by variant. Each is written as a pattern.
#[macro_export]
macro_rules! stored_enum {
    (@ $live:ty => $format:ty {
        $([$variant:ident $name:ident $($_:ident)?] $(($value:ident))? $({ $($field:ident),* })?)*
    }) => {
        #[doc(hidden)]
        impl $crate::Stored for $live {
            type Format = $format;

            fn store(&self) -> $format {
                match self {$(
                    Self::$variant $(($value))? $({ $($field),* })? => Self::Format::$name
                        $(($crate::Stored::store($value)))?
                        $({ $($field: $crate::Stored::store($field)),* })?,
                )*}
            }

            fn restore(stored: $format) -> Self {
                match stored {$(
                    Self::Format::$name $(($value))? $({ $($field),* })? => Self::$variant
                        $(($crate::Stored::restore($value)))?
                        $({ $($field: $crate::Stored::restore($field)),* })?,
                )*}
            }
        }
    };
    ($live:ty => $format:ty {
        $($variant:ident $(as $name:ident)? $(($value:ident))? $({ $($field:ident),* })?),* $(,)?
    }) => {
        $crate::stored_enum!(@ $live => $format {
            $([$variant $($name)? $variant] $(($value))? $({ $($field),* })?)*
        });
    };
}

macro_rules! stored_as_it_is {
    ($($plain:ty),*) => {$(
        impl Stored for $plain {
            type Format = Self;

            fn store(&self) -> Self {
                self.clone()
            }

            fn restore(stored: Self) -> Self {
                stored
            }
        }
    )*};
}

stored_as_it_is!(bool, u32, u64, usize, f32, f64, String, BTreeMap<String, u64>);

macro_rules! stored_entry_by_entry {
    ($($list:ident),*) => {$(
        impl<T: Stored> Stored for $list<T> {
            type Format = Vec<T::Format>;

            fn store(&self) -> Self::Format {
                self.iter().map(T::store).collect()
            }

            fn restore(stored: Self::Format) -> Self {
                stored.into_iter().map(T::restore).collect()
            }
        }
    )*};
}

stored_entry_by_entry!(Vec, VecDeque);

impl<T: Stored> Stored for Option<T> {
    type Format = Option<T::Format>;

    fn store(&self) -> Self::Format {
        self.as_ref().map(T::store)
    }

    fn restore(stored: Self::Format) -> Self {
        stored.map(T::restore)
    }
}

impl<T: Stored, E: Stored> Stored for Result<T, E> {
    type Format = Result<T::Format, E::Format>;

    fn store(&self) -> Self::Format {
        self.as_ref().map(T::store).map_err(E::store)
    }

    fn restore(stored: Self::Format) -> Self {
        stored.map(T::restore).map_err(E::restore)
    }
}

impl<T: Stored, const N: usize> Stored for [T; N] {
    type Format = [T::Format; N];

    fn store(&self) -> Self::Format {
        self.each_ref().map(T::store)
    }

    fn restore(stored: Self::Format) -> Self {
        stored.map(T::restore)
    }
}

impl<A: Stored, B: Stored> Stored for (A, B) {
    type Format = (A::Format, B::Format);

    fn store(&self) -> Self::Format {
        (self.0.store(), self.1.store())
    }

    fn restore((a, b): Self::Format) -> Self {
        (A::restore(a), B::restore(b))
    }
}
