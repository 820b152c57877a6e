//! Ipopt's C interface. `src/cli/library` has the headers, and docs/c-library.md the rules.
//!
//! # Safety
//! Each function trusts what its header promises: a pointer is null, a live handle, a C string, or an array of the
//! stated size. That is the reason for every `unsafe` block here.

#![allow(non_snake_case, clippy::too_many_arguments, reason = "the names and arguments are Ipopt's")]

mod client;
mod foreign;
mod iterate;
mod problem;
mod signatures;
mod solve;

use std::ffi::{c_char, c_int, c_void};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use foreign::{Flag, Truth, attempt, guard, read, text, write};
use iterate::{Iterate, negated};
use lqp::shim::{self, Kind};
use problem::Problem;
use signatures::{EvalF, EvalG, EvalHessian, EvalJacobian, Intermediate};

// Rust exports the C functions of every crate that it links. On Linux those could displace a client's own.
#[cfg(target_os = "linux")]
std::arch::global_asm!(
    ".hidden feral_new, feral_free, feral_set_structure, feral_values_ptr, feral_factor, feral_solve",
    ".hidden feral_num_neg, feral_min_pivot, feral_max_pivot",
);

#[unsafe(no_mangle)]
unsafe extern "C" fn CreateIpoptProblem(
    n: c_int,
    x_lower: *const f64,
    x_upper: *const f64,
    m: c_int,
    g_lower: *const f64,
    g_upper: *const f64,
    jacobian_entries: c_int,
    hessian_entries: c_int,
    first_index: c_int,
    objective: Option<EvalF>,
    constraints: Option<EvalG>,
    gradient: Option<EvalF>,
    jacobian: Option<EvalJacobian>,
    hessian: Option<EvalHessian>,
) -> Option<Box<Problem>> {
    let bounds = |lower, upper, count: c_int, what: &str| {
        let (lower, upper) = unsafe { (read(lower, count as usize), read(upper, count as usize)) };
        let both = lower.zip(upper).with_context(|| format!("an array of the {what}' bounds is null"));
        both.map(|(lower, upper)| lower.into_iter().zip(upper).collect())
    };
    guard("CreateIpoptProblem", || {
        shim::leave_witness();
        ensure!(n >= 1, "there are {n} variables, and there must be at least 1");
        ensure!(m.min(jacobian_entries).min(hessian_entries) >= 0, "a count of constraints or entries is negative");
        ensure!(
            (m == 0) == (jacobian_entries == 0),
            "there are {m} constraints, but {jacobian_entries} Jacobian entries"
        );
        ensure!(matches!(first_index, 0 | 1), "the index style is {first_index}, and must be 0 or 1");
        ensure!(m == 0 || constraints.is_some() && jacobian.is_some(), "a callback of the constraints is null");
        Ok(Box::new(Problem {
            variable_bounds: bounds(x_lower, x_upper, n, "variables")?,
            constraint_bounds: bounds(g_lower, g_upper, m, "constraints")?,
            objective: objective.context("the objective's callback is null")?,
            gradient: gradient.context("the gradient's callback is null")?,
            jacobian_entries,
            hessian_entries,
            first_index,
            constraints,
            jacobian,
            hessian,
            intermediate: None.into(),
            setup: Default::default(),
            shown: Default::default(),
        }))
    })
}

#[unsafe(no_mangle)]
extern "C" fn FreeIpoptProblem(problem: Option<Box<Problem>>) {
    drop(problem);
}

unsafe fn set_option(problem: *const Problem, name: *const c_char, kind: Kind, value: &str) -> Result<()> {
    unsafe { Problem::of(problem)?.setup.borrow_mut().set_option(text(name, "option's name")?, kind, value) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn AddIpoptStrOption(problem: *const Problem, name: *const c_char, value: *const c_char) -> Truth {
    attempt("AddIpoptStrOption", || unsafe { set_option(problem, name, Kind::Word, text(value, "option's value")?) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn AddIpoptNumOption(problem: *const Problem, name: *const c_char, value: f64) -> Truth {
    attempt("AddIpoptNumOption", || unsafe { set_option(problem, name, Kind::Number, &format!("{value:?}")) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn AddIpoptIntOption(problem: *const Problem, name: *const c_char, value: c_int) -> Truth {
    attempt("AddIpoptIntOption", || unsafe { set_option(problem, name, Kind::WholeNumber, &value.to_string()) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn OpenIpoptOutputFile(problem: *const Problem, path: *const c_char, print_level: c_int) -> Truth {
    attempt("OpenIpoptOutputFile", || {
        let (problem, path) = unsafe { (Problem::of(problem)?, text(path, "file's name")?) };
        problem.setup.borrow_mut().add_log_file(Path::new(path), print_level.max(0) as usize)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn SetIpoptProblemScaling(
    problem: *const Problem,
    objective: f64,
    variables: *const f64,
    constraints: *const f64,
) -> Truth {
    attempt("SetIpoptProblemScaling", || {
        let problem = unsafe { Problem::of(problem) }?;
        let variables = unsafe { read(variables, problem.variable_bounds.len()) }.unwrap_or_default();
        let constraints = unsafe { read(constraints, problem.constraint_bounds.len()) }.unwrap_or_default();
        problem.setup.borrow_mut().set_scaling(objective, &variables, &constraints);
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn SetIntermediateCallback(problem: *const Problem, callback: Option<Intermediate>) -> Truth {
    attempt("SetIntermediateCallback", || unsafe { Problem::of(problem) }.map(|own| own.intermediate.set(callback)))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn IpoptSolve(
    problem: *const Problem,
    x: *mut f64,
    bodies: *mut f64,
    objective: *mut f64,
    of_rows: *mut f64,
    of_lower: *mut f64,
    of_upper: *mut f64,
    data: *mut c_void,
) -> c_int {
    let Some((problem, start)) = guard("IpoptSolve", || {
        let problem = unsafe { Problem::of(problem) }?;
        Ok((problem, unsafe { read(x, problem.variable_bounds.len()) }.context("the start x is null")?))
    }) else {
        return solve::INVALID_PROBLEM_DEFINITION;
    };
    let (n, m, mut status) = (start.len(), problem.constraint_bounds.len(), solve::INTERNAL_ERROR);
    let multipliers = || unsafe { [read(of_rows, m), read(of_lower, n), read(of_upper, n)] };
    guard("IpoptSolve", || {
        let solution = solve::solve(problem, &start, multipliers, data).map_err(|(code, error)| {
            status = code;
            error
        })?;
        unsafe {
            write(x, &solution.primals);
            write(bodies, shim::bodies(&solution));
            write(objective, &[solution.objective]);
            write(of_rows, &negated(&solution.duals));
            write(of_lower, &solution.lower_multipliers);
            write(of_upper, &negated(&solution.upper_multipliers));
        }
        status = solve::code(solution.status);
        Ok(())
    });
    status
}

/// The iterate for a client that has these arrays of size `n`, and these of size `m`.
unsafe fn current(
    problem: *const Problem,
    is_scaled: Flag,
    (n, of_variables): (c_int, &[*mut f64]),
    (m, of_constraints): (c_int, &[*mut f64]),
) -> Result<Iterate> {
    let if_wanted = |count: c_int, arrays: &[*mut f64]| arrays.iter().any(|array| !array.is_null()).then_some(count);
    let problem = unsafe { Problem::of(problem) }?;
    let snapshot = problem.current(if_wanted(n, of_variables), if_wanted(m, of_constraints))?;
    Ok(Iterate::new(problem, snapshot, is_scaled != 0))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn GetIpoptCurrentIterate(
    problem: *const Problem,
    is_scaled: Flag,
    n: c_int,
    x: *mut f64,
    of_lower: *mut f64,
    of_upper: *mut f64,
    m: c_int,
    bodies: *mut f64,
    of_rows: *mut f64,
) -> Truth {
    attempt("GetIpoptCurrentIterate", || unsafe {
        let point = current(problem, is_scaled, (n, &[x, of_lower, of_upper]), (m, &[bodies, of_rows]))?;
        write(x, &point.x);
        write(of_lower, &point.lower_multipliers);
        write(of_upper, &point.upper_multipliers);
        write(bodies, &point.bodies);
        write(of_rows, &point.row_multipliers);
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn GetIpoptCurrentViolations(
    problem: *const Problem,
    is_scaled: Flag,
    n: c_int,
    lower_violations: *mut f64,
    upper_violations: *mut f64,
    lower_products: *mut f64,
    upper_products: *mut f64,
    gradient: *mut f64,
    m: c_int,
    row_violations: *mut f64,
    row_products: *mut f64,
) -> Truth {
    attempt("GetIpoptCurrentViolations", || unsafe {
        let of_variables = [lower_violations, upper_violations, lower_products, upper_products, gradient];
        let point = current(problem, is_scaled, (n, &of_variables), (m, &[row_violations, row_products]))?;
        for (errors, violations, products) in [
            (point.lower_errors(), lower_violations, lower_products),
            (point.upper_errors(), upper_violations, upper_products),
            (point.row_errors(), row_violations, row_products),
        ] {
            write(violations, &errors.0);
            write(products, &errors.1);
        }
        write(gradient, &point.lagrangian_gradient);
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn GetIpoptVersion(major: *mut c_int, minor: *mut c_int, release: *mut c_int) {
    for (target, number) in [(major, 3), (minor, 14), (release, 19)] {
        if !target.is_null() {
            unsafe { target.write(number) };
        }
    }
}
