//! A bound on the work of a search, since the core has no clock to watch.

/// How many steps pass between two looks at the stop signal.
const STEPS_BETWEEN_POLLS: u64 = 256;

/// Why a search was cut short.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exhausted {
    /// It took all the steps it was given.
    Steps,
    /// Its deadline passed or its caller left.
    Stopped,
}

/// Counts the steps of a search. A step is about the work of one look-up in a tree.
#[derive(Clone, Copy)]
pub struct Budget<'a> {
    steps_left: u64,
    steps_to_poll: u64,
    stop: &'a (dyn Fn() -> bool + Sync),
}

impl<'a> Budget<'a> {
    pub fn unlimited() -> Budget<'static> {
        Budget::steps(u64::MAX)
    }

    pub fn steps(steps: u64) -> Budget<'static> {
        Budget { steps_left: steps, ..Budget::until(&|| false) }
    }

    /// Lasts until `stop` returns true.
    pub fn until(stop: &'a (dyn Fn() -> bool + Sync)) -> Budget<'a> {
        Budget { steps_left: u64::MAX, steps_to_poll: 0, stop }
    }

    /// A budget of at most `steps` for one phase of a search, with the same stop signal.
    pub fn at_most(&self, steps: u64) -> Budget<'a> {
        Budget { steps_left: self.steps_left.min(steps), ..*self }
    }

    /// A budget that only the stop signal ends, for work that must be done whole.
    pub fn without_step_limit(&self) -> Budget<'a> {
        Budget { steps_left: u64::MAX, ..*self }
    }

    /// Runs one method on a share of the budget. `None` if it needs more.
    pub fn within<T>(
        &self,
        steps: u64,
        method: impl FnOnce(&mut Budget<'a>) -> Result<T, Exhausted>,
    ) -> Result<Option<T>, Exhausted> {
        match method(&mut self.at_most(steps)) {
            Ok(result) => Ok(Some(result)),
            Err(Exhausted::Steps) => Ok(None),
            Err(stopped) => Err(stopped),
        }
    }

    /// Whether its stop signal has been given.
    pub fn is_stopped(&self) -> bool {
        (self.stop)()
    }

    #[inline]
    pub fn spend(&mut self, steps: u64) -> Result<(), Exhausted> {
        self.steps_left = self.steps_left.checked_sub(steps).ok_or(Exhausted::Steps)?;
        if self.steps_to_poll > steps {
            self.steps_to_poll -= steps;
        } else if (self.stop)() {
            self.steps_to_poll = 0;
            return Err(Exhausted::Stopped);
        } else {
            self.steps_to_poll = STEPS_BETWEEN_POLLS;
        }
        Ok(())
    }
}

/// For a method that keeps what it has found when its steps run out.
pub fn unless_stopped(outcome: Result<(), Exhausted>) -> Result<(), Exhausted> {
    outcome.or_else(|cause| if cause == Exhausted::Steps { Ok(()) } else { Err(cause) })
}
