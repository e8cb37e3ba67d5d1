//! Has long calls look for signals.
//!
//! Python's handlers only note a signal, for the main thread to act on when it next runs Python. So while that thread
//! is in a call, a thread here nudges the call now and then. It ends once calls have stopped coming.

use std::time::Duration;

use extend_runtime::embedding::Session;
use parking_lot::Mutex;

/// Each nudge makes the call take the GIL, which a busy thread may keep for 5 ms.
const BETWEEN_NUDGES: Duration = Duration::from_millis(50);
const MOST_IDLE_TICKS: u32 = 20;
const STACK_BYTES: usize = 128 << 10;

#[derive(Default)]
pub struct Ticker(Mutex<State>);

#[derive(Default)]
struct State {
    call: Option<Call>,
    /// The thread ends when this reaches 0, and there is none while it is.
    ticks_left: u32,
}

#[derive(Clone, Copy)]
struct Call {
    session: *const Session,
    nudge: extern "C" fn(&Session),
}

// SAFETY: any thread may nudge a session.
unsafe impl Send for Call {}

impl Ticker {
    /// Nudges a session while `call` runs. A handler may make another call inside that one.
    pub fn during<R>(&'static self, session: &Session, nudge: extern "C" fn(&Session), call: impl FnOnce() -> R) -> R {
        let outer = {
            let mut state = self.0.lock();
            let start = || std::thread::Builder::new().stack_size(STACK_BYTES).spawn(|| self.tick()).is_ok();
            // Where there is no room for a thread, a signal waits for the end of the call.
            if state.ticks_left > 0 || start() {
                state.ticks_left = MOST_IDLE_TICKS;
            }
            state.call.replace(Call { session, nudge })
        };
        let result = call();
        self.0.lock().call = outer;
        result
    }

    fn tick(&self) {
        loop {
            std::thread::sleep(BETWEEN_NUDGES);
            let mut state = self.0.lock();
            match state.call {
                // SAFETY: `during` borrows the session for as long as it is listed, and the list is locked.
                Some(Call { session, nudge }) => nudge(unsafe { &*session }),
                None => state.ticks_left -= 1,
            }
            if state.ticks_left == 0 {
                return;
            }
        }
    }
}
