//! Every option, declared once. Parsing, `lqp -=` and docs/options.md all come from here.

use std::path::PathBuf;

use super::declare::{choices, options};
use super::value::Range::{Above, Any, AtLeast, Between, Fraction, NonZero, Positive};

choices! {
    Method { SecondOrder = "second-order", FirstOrder = "first-order" }
    MuStrategy { Adaptive = "adaptive", Monotone = "monotone" }
    Scaling { GradientBased = "gradient-based", None = "none", UserScaling = "user-scaling" }
    Hessian { Exact = "exact", LimitedMemory = "limited-memory" }
    Derivatives { Exact = "exact", FiniteDifferences = "finite-difference-values" }
    DerivativeTest { None = "none", FirstOrder = "first-order", SecondOrder = "second-order", OnlySecondOrder = "only-second-order" }
    Integrality { Relax = "relax", Enforce = "enforce" }
    NodeFailure { Branch = "branch", Fathom = "fathom", Stop = "stop" }
    Switch { Enable = "enable", Disable = "disable" }
    Termination { MaxSolves = "maxsolves" | "0", Optimal = "optimal" | "1", Feasible = "feasible" | "2", Any = "any" | "3", RuleBased = "rulebased" | "4" }
}

options! {
    "Method" {
        /// `first-order` is the linearized quadratic penalty method as published. `second-order` adds the Hessian
        /// and multipliers to the same step.
        method: Method = Method::SecondOrder, Any;
        /// The starting penalty rho. `auto` is 1e8 for the second-order method and 1e7 for the first-order one.
        rho: Option<f64> = None, Above(0.0);
        /// The factor by which the penalty rises once the penalty function is stationary.
        rho_growth: f64 = 10.0, Above(1.0);
        /// Hold the penalty at its starting value.
        constant_rho: bool = false, Any;
        /// The starting proximal weight beta of the first-order method.
        beta: f64 = 1.0, Above(0.0);
        /// The floor of the first-order method's proximal weight.
        beta_min: f64 = 1e-8, Above(0.0);
        /// The factor by which the proximal weight rises when a step fails the descent test.
        beta_growth: f64 = 2.0, Above(1.0);
        /// Hold the proximal weight at its starting value.
        constant_beta: bool = false, Any;
        /// Whether the barrier parameter is chosen afresh at each iteration, or lowered only when a barrier problem
        /// is solved.
        mu_strategy: MuStrategy = MuStrategy::Adaptive, Any;
        /// The starting barrier parameter.
        mu_init: f64 = 0.1, Positive;
        /// `limited-memory` builds a quasi-Newton model and evaluates no second derivatives.
        hessian_approximation: Hessian = Hessian::Exact, Any;
        /// How many past steps the limited-memory model keeps. `auto` is 5000 over the number of nonlinear variables, and between 6 and 100.
        limited_memory_max_history: Option<usize> = None, AtLeast(1.0);
        /// How many threads to use; 0 means one for each core.
        threads: usize = 0, Between(0.0, 1024.0);
    }
    "Termination" {
        /// The largest error in the optimality conditions of the scaled problem at a solution.
        tol: f64 = 1e-8, Positive;
        /// The largest constraint violation at a solution, absolute and unscaled, beyond the rounding error of the constraint's terms.
        constr_viol_tol: f64 = 1e-4, Positive;
        /// The largest dual infeasibility at a solution, absolute and unscaled.
        dual_inf_tol: f64 = 1.0, Positive;
        /// The largest complementarity error at a solution, absolute and unscaled.
        compl_inf_tol: f64 = 1e-4, Positive;
        /// Like `tol`, for a point that is accepted when progress ends.
        acceptable_tol: f64 = 1e-6, Positive;
        /// Stop after this many acceptable iterates in a row; 0 means never.
        acceptable_iter: usize = 15, Any;
        /// Like `constr_viol_tol`, for an acceptable point.
        acceptable_constr_viol_tol: f64 = 1e-2, Positive;
        /// Like `dual_inf_tol`, for an acceptable point.
        acceptable_dual_inf_tol: f64 = 1e10, Positive;
        /// Like `compl_inf_tol`, for an acceptable point.
        acceptable_compl_inf_tol: f64 = 1e-2, Positive;
        /// An iterate counts towards `acceptable_iter` only if the objective changed by at most this in the last step,
        /// relative to its size if that exceeds 1.
        acceptable_obj_change_tol: f64 = 1e20, AtLeast(0.0);
        /// The size of a variable beyond which the iterates are taken to diverge, if the objective still falls with it.
        diverging_iterates_tol: f64 = 1e20, Positive;
        /// The most iterations. `auto` is 3000 for the second-order method and 100000 for the first-order one.
        max_iter | maxit: Option<usize> = None, Any;
        /// The most processor time, in seconds. Threads that run side by side count once.
        max_cpu_time | ms_maxtime_cpu: f64 = 1e20, AtLeast(0.0);
        /// The most elapsed time, in seconds.
        max_wall_time | time_limit | ms_maxtime_real: f64 = 1e20, AtLeast(0.0);
    }
    "Starting point" {
        /// How far the start is moved inside a bound, relative to the bound's size if that exceeds 1.
        bound_push: f64 = 0.01, Positive;
        /// The most that the start is moved inside, as a fraction of the gap between two bounds.
        bound_frac: f64 = 0.01, Fraction(0.5);
        /// Start from the model's duals and its `ipopt_zL_in` and `ipopt_zU_in` suffixes as well as its primals.
        warm_start_init_point: bool = false, Any;
        /// Replaces `bound_push` in a warm start. One that is far from a solution is moved further, up to `bound_push`.
        warm_start_bound_push: f64 = 1e-9, Positive;
        /// The least bound multiplier in a warm start.
        warm_start_mult_bound_push: f64 = 1e-9, Positive;
    }
    "Model" {
        /// Which objective to optimise, counted from 1; 0 seeks any feasible point.
        objno: usize = 1, Any;
        /// Simplify the model before solving it.
        presolve: bool = true, Any;
        /// State `abs`, `min`, `max`, piecewise-linear terms and norms exactly with added variables, so that an optimum
        /// on a kink is found.
        restate_kinks: bool = true, Any;
        /// The most that an inequality constraint may give way, relative to its bound's size if that exceeds 1; 0 means
        /// not at all. The bounds of variables are never relaxed.
        bound_relax_factor: f64 = 1e-8, AtLeast(0.0);
        /// Scale by the sizes that the start and the gradients show, not at all, or by the model's `scaling_factor`
        /// suffixes.
        nlp_scaling_method: Scaling = Scaling::GradientBased, Any;
        /// Gradient-based scaling shrinks a function whose gradient has an entry larger than this.
        nlp_scaling_max_gradient: f64 = 100.0, Positive;
        /// A further factor on the objective. A negative one flips its sense.
        obj_scaling_factor: f64 = 1.0, NonZero;
        /// A shared library of imported functions, in place of those in `AMPLFUNC`. The flag `-i` sets it too.
        function_library: Option<PathBuf> = None, Any;
    }
    "Callbacks" {
        /// Whether the objective's gradient is given, or taken by finite differences.
        gradient_approximation: Derivatives = Derivatives::Exact, Any;
        /// The same for the Jacobian. Its pattern must still be given, and variables that share no row move together.
        jacobian_approximation: Derivatives = Derivatives::Exact, Any;
        /// Compare the given derivatives with finite differences near the start, and list those that differ.
        derivative_test: DerivativeTest = DerivativeTest::None, Any;
        /// The difference that it lists, relative to the derivative's size if that exceeds 1.
        derivative_test_tol: f64 = 1e-4, Positive;
    }
    "Integer variables" {
        /// `enforce` searches for the best point with whole numbers, and heeds SOS constraints. Under the name `bonmin`
        /// it is the default.
        integers: Integrality = Integrality::Relax, Any;
        /// A bound this near a whole number counts as that number, and a member of a set this near zero as zero. The
        /// answer's integers are exactly whole in any case.
        integer_tolerance: f64 = 1e-6, Fraction(0.5);
        /// Stop once the best point is this near the bound.
        allowable_gap: f64 = 0.0, AtLeast(0.0);
        /// The same, as a part of the best objective's size.
        allowable_fraction_gap: f64 = 0.0, AtLeast(0.0);
        /// Seek only objectives better than this. `auto` seeks any. Under the name `bonmin` it applies to minus an
        /// objective that is maximised.
        cutoff: Option<f64> = None, Any;
        /// A node is dropped unless its relaxation beats the best point by this. `auto` is 1e-5 of the best objective's
        /// size. A negative margin keeps more nodes of a nonconvex model.
        cutoff_decr: Option<f64> = None, Any;
        /// The most nodes. `auto` is no limit.
        node_limit: Option<usize> = None, Any;
        /// The most iterations of all solves together; 0 is no limit. `max_iter` limits each one.
        iteration_limit: usize = 0, Any;
        /// Stop after this many improvements, the first point included; 0 is no limit.
        solution_limit: usize = 0, Any;
        /// What becomes of a node whose relaxation cannot be solved: it is split, or dropped, or ends the search. The
        /// message counts those that stay unsolved.
        nlp_failure_behavior: NodeFailure = NodeFailure::Branch, Any;
        /// Whether the search heeds the suffixes `sosno` and `ref`.
        sos_constraints: Switch = Switch::Enable, Any;
        /// 0 prints no progress lines.
        bb_log_level: usize = 1, Between(0.0, 5.0);
    }
    "Multistart" {
        /// Solve from many starts, and return the best local optimum.
        ms_enable: bool = false, Any;
        /// How many starts, the model's own included; 0 means ten for each variable and at most 200, but up to 1000 for a small model, and 1 for a convex one.
        ms_maxsolves: usize = 0, Any;
        /// The width of the interval around the model's start from which a variable that lacks a bound is drawn. `auto`
        /// follows the variable's size.
        ms_maxbndrange: Option<f64> = None, Above(0.0);
        /// The greatest width of that interval for any variable.
        ms_startptrange: f64 = 1e20, Above(0.0);
        /// Stop after all starts (0), at the first optimum (1), feasible point (2) or ending of any kind (3), or when a
        /// further optimum is unlikely (4). The numbers serve as values too.
        ms_terminate: Termination = Termination::MaxSolves, Any;
        /// The seed of the starts, and of the random choices in a search for integer points.
        ms_seed | random_generator_seed: usize = 0, Any;
        /// How many starts are solved at once; 0 means `threads`.
        ms_numthreads: usize = 0, Between(0.0, 1024.0);
        /// The answer is the same for any number of threads, whatever this says.
        ms_deterministic: bool = true, Any;
        /// For how many of the best optima `json_file` holds the variables' values.
        ms_num_to_save: usize = 0, Any;
        /// Optima are distinct if their objectives differ by more than this part of their size, not counting a constant.
        ms_savetol: f64 = 1e-6, AtLeast(0.0);
    }
    "Sensitivities" {
        /// Find the derivatives of the solution by the parameters that the suffix `lqp_parameter` numbers, and the
        /// point after the changes in `lqp_change`.
        sensitivity: bool = false, Any;
        /// Estimate the solution for the parameters in sIPOPT's suffixes.
        run_sens: bool = false, Any;
        /// How many sets of new values `run_sens` reads.
        n_sens_steps: usize = 1, Any;
        /// Let an estimate change the active set, so that it keeps its bounds and the signs of its multipliers.
        sens_boundcheck: bool = false, Any;
        /// How far an estimate may pass a bound, or its multiplier zero, before that counts as a change.
        sens_bound_eps: f64 = 1e-3, AtLeast(0.0);
        /// sIPOPT's limit on the regularisation in a sensitivity. lqp's have none, so they meet any limit.
        sens_max_pdpert: f64 = 1e-3, AtLeast(0.0);
        /// If the suffixes for sensitivities have a mistake, warn and solve without them.
        ignore_suffix_error: bool = false, Any;
        /// Find the reduced Hessian in the variables that the suffix `red_hessian` numbers.
        compute_red_hessian: bool = false, Any;
        /// Also find the eigenvalues and eigenvectors of its inverse.
        rh_eigendecomp: bool = false, Any;
    }
    "Input and output" {
        /// How much to print: 0 nothing, 1 the outcome and warnings, 3 also the summary, 4 also the problem's size,
        /// 5 also the iterations.
        print_level | outlev: usize = 5, Between(0.0, 12.0);
        /// Print only the iterations whose number is a multiple of this.
        print_frequency_iter: usize = 1, AtLeast(1.0);
        /// The least time between two printed iterations, in seconds.
        print_frequency_time: f64 = 0.0, AtLeast(0.0);
        /// Write no log, whatever `print_level` and `output_file` say.
        suppress_all_output: bool = false, Any;
        /// Suppress the banner.
        sb: bool = false, Any;
        /// List the options that were set, and where each came from.
        print_user_options: bool = false, Any;
        /// Show where the time went.
        print_timing_statistics: bool = false, Any;
        /// A file that also receives the log.
        output_file: Option<PathBuf> = None, Any;
        /// Like `print_level`, for `output_file`.
        file_print_level: usize = 5, Between(0.0, 12.0);
        /// Add to `output_file` instead of replacing it.
        file_append: bool = false, Any;
        /// A file that receives a summary of the run in JSON.
        json_file: Option<PathBuf> = None, Any;
        /// A file that receives a report of the run in HTML, with convergence plots.
        html_file: Option<PathBuf> = None, Any;
        /// The options file to read in place of `lqp.opt`. An empty name means none.
        option_file_name: Option<PathBuf> = None, Any;
        /// Without `-AMPL`, the sum of: 1 write the .sol file, 2 print the primals, 4 print the duals, 8 omit the
        /// closing message.
        wantsol: usize = 0, Between(0.0, 15.0);
    }
}
