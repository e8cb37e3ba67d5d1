//! What the library keeps from one call to the next, such as its open files. Each run of a program has its own.

use std::any::Any;
use std::cell::RefCell;

pub trait Resource: Any {
    /// Is called when a call returns to the program that this one is inside. An error is a message for the user.
    fn flush(&mut self) -> Result<(), String> {
        Ok(())
    }

    /// Is called when the program ends, before any error is reported. An error is a message for the user.
    fn close(&mut self) -> Result<(), String> {
        Ok(())
    }
}

#[derive(Default)]
pub struct Resources(RefCell<Vec<Box<dyn Resource>>>);

impl Resources {
    /// Lets `body` use the resource of a type, which `make` gives the first time. It must not ask for another.
    pub fn with<T: Resource, R>(&self, make: impl FnOnce() -> T, body: impl FnOnce(&mut T) -> R) -> R {
        let mut all = self.0.borrow_mut();
        let index = all.iter().position(|resource| (&**resource as &dyn Any).is::<T>()).unwrap_or_else(|| {
            all.push(Box::new(make()));
            all.len() - 1
        });
        body((&mut *all[index] as &mut dyn Any).downcast_mut().expect("it has been found by its type"))
    }

    /// Flushes every resource, and gives the first error.
    pub fn flush(&self) -> Result<(), String> {
        self.0.borrow_mut().iter_mut().map(|resource| resource.flush()).fold(Ok(()), Result::and)
    }

    /// Closes every resource, and gives the first error.
    pub fn close(&self) -> Result<(), String> {
        let outcomes: Vec<_> = self.0.take().iter_mut().map(|resource| resource.close()).collect();
        outcomes.into_iter().collect()
    }
}
