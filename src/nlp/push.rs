//! Moves a start inside its bounds.

use crate::model::Bounds;
use crate::options::Options;

/// How far inside its bounds a start is moved: relative to the bound, and to the interval (Wächter and Biegler 2006,
/// section 3.6).
#[derive(Clone, Copy)]
pub struct Push {
    pub of_bound: f64,
    pub of_interval: f64,
}

impl Push {
    pub fn of(options: &Options) -> Self {
        match options.warm_start_init_point {
            true => {
                Self { of_bound: options.warm_start_bound_push, of_interval: options.warm_start_bound_push.min(0.5) }
            }
            false => Self { of_bound: options.bound_push, of_interval: options.bound_frac },
        }
    }

    pub fn inside(self, value: f64, Bounds { lower, upper }: Bounds) -> f64 {
        let margin = |bound: f64| match bound.is_finite() {
            true => (self.of_bound * bound.abs().max(1.0)).min(self.of_interval * (upper - lower)),
            false => 0.0,
        };
        value.max(lower + margin(lower)).min(upper - margin(upper))
    }
}
