//! Ranges that are computed by one plan and read by a few later ones, but are never stored.
//!
//! Their stores stay lazy, so their memory need not wait for the collector. It is given back as soon as the last reader
//! has run, and the next range gets it while it is still in the cache.

use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;

use crate::eval::Store;
use crate::exec::Tile;
use crate::value::Value;

/// By the addresses of their stores, which whoever makes this must pin.
#[derive(Default)]
pub struct Temporaries(HashMap<usize, Mutex<Temporary>>);

#[derive(Default)]
struct Temporary {
    cells: Option<Arc<Tile<'static>>>,
    has_been_computed: bool,
    /// How many of the ranges that may read it have yet to be computed.
    readers: usize,
}

/// The stores that are given to the call of a lazy store.
pub fn arguments(store: &Store) -> impl Iterator<Item = &'static Store> + use<> {
    store.binding().into_iter().flat_map(|binding| binding.arguments()).filter_map(Value::as_range).map(|it| it.store)
}

impl Temporaries {
    /// `readers` are all the ranges that are to be computed, whether or not they are among the temporaries.
    pub fn new<'s>(stores: impl Iterator<Item = &'s Store>, readers: impl Iterator<Item = &'s Store>) -> Self {
        let all = Self(stores.map(|store| (std::ptr::from_ref(store).addr(), Mutex::default())).collect());
        readers.flat_map(arguments).filter_map(|store| all.find(store)).for_each(|it| it.lock().readers += 1);
        all
    }

    fn find(&self, store: &Store) -> Option<&Mutex<Temporary>> {
        self.0.get(&std::ptr::from_ref(store).addr())
    }

    pub fn has(&self, store: &Store) -> bool {
        self.find(store).is_some()
    }

    pub fn is_computed(&self, store: &Store) -> bool {
        self.find(store).is_some_and(|it| it.lock().has_been_computed)
    }

    pub fn cells(&self, store: &Store) -> Option<Arc<Tile<'static>>> {
        self.find(store)?.lock().cells.clone()
    }

    pub fn put(&self, store: &Store, cells: Tile<'static>) {
        if let Some(mut own) = self.find(store).map(Mutex::lock) {
            (own.cells, own.has_been_computed) = ((own.readers > 0).then(|| Arc::new(cells)), true);
        }
    }

    /// Notes that one reader of a store has been computed.
    pub fn release(&self, store: &Store) {
        if let Some(mut own) = self.find(store).map(Mutex::lock) {
            own.readers = own.readers.saturating_sub(1);
            own.cells = own.cells.take().filter(|_| own.readers > 0);
        }
    }
}
