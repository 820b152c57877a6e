//! Which iterates are put to the stopping test. It costs a good part of an iteration, and with the first-order method two
//! gradients as well.

use crate::options::{Method, Options};

pub struct Schedule {
    /// The scaled errors of the previous iterate, and of the last one tested.
    previous: f64,
    tested: f64,
    untested_iterates: usize,
}

impl Schedule {
    /// No iterate within `acceptable_tol` goes untested for longer.
    pub const PERIOD: usize = 5;

    pub fn new() -> Self {
        Self { previous: f64::INFINITY, tested: f64::INFINITY, untested_iterates: 0 }
    }

    /// Whether to test an iterate with this scaled `error`.
    pub fn is_due(&mut self, error: f64, options: &Options) -> bool {
        let previous = std::mem::replace(&mut self.previous, error);
        self.untested_iterates += 1;
        let is_converging = error > options.tol && error < 0.1 * previous;
        let is_creeping =
            !options.uses_exact_hessian() && error >= 0.5 * self.tested && self.untested_iterates < Self::PERIOD;
        let may_wait = options.acceptable_iter > Self::PERIOD && (is_converging || is_creeping);
        // A quasi-Newton iteration is dear, and the scaled error may be far above that of the test.
        let is_approximate = options.method == Method::SecondOrder && !options.uses_exact_hessian();
        let is_due = error <= options.tol.max(options.acceptable_tol) && !may_wait || is_approximate && error <= 1e-2;
        if is_due {
            (self.tested, self.untested_iterates) = (error, 0);
        }
        is_due
    }
}
