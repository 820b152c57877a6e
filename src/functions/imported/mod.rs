//! Functions that a model imports from shared libraries, through AMPL's `funcadd` interface.

mod abi;
mod cleanup;
mod exports;
mod paths;

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_int, c_void};
use std::path::Path;
use std::ptr::{null, null_mut};
use std::sync::{Mutex, PoisonError};

use abi::{ArgumentList, Exports, Registration};
use anyhow::{Result, bail, ensure};
use exports::{EXPORTS, LENT, REGISTERED};
use libloading::Library;

use crate::model::{Model, Node};

/// A loaded function. It is not `Sync`, because libraries need not be thread-safe.
#[derive(Clone)]
pub struct Function {
    registration: Registration,
}

/// One argument of a call. The values of the real ones are passed apart.
pub enum Argument {
    Real,
    Text(CString),
}

impl Argument {
    pub fn text(bytes: &[u8]) -> Self {
        let before_nul = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
        Self::Text(CString::new(before_nul).unwrap_or_default())
    }
}

/// The functions that the model declares, in its order. They come from `library`, or else from
/// the libraries that the environment lists. One that cannot be loaded is an error only
/// if a function is then missing.
pub fn load(model: &Model, library: Option<&Path>) -> Result<Vec<Function>> {
    if model.functions.is_empty() {
        return Ok(Vec::new());
    }
    let paths = paths::wanted(library);
    let (mut registered, mut failures) = (Vec::new(), Vec::new());
    for path in &paths {
        match open(path) {
            Ok(registrations) => registered.extend(registrations),
            Err(error) => failures.push(format!("cannot load the function library {path:?}: {error:#}")),
        }
    }
    let find = |name: &String| {
        let namesakes = registered.iter().filter(|registration| registration.name == *name);
        match namesakes.min_by_key(|registration| registration.is_for_ampl_only) {
            Some(registration) if !registration.is_for_ampl_only => Ok(Function { registration: registration.clone() }),
            _ if !failures.is_empty() => bail!("the model imports the function {name:?}: {}", failures.join("; ")),
            Some(_) => bail!(
                "the imported function {name:?} returns text or random numbers, or changes its arguments, so only AMPL can call it"
            ),
            None if paths.is_empty() => bail!("the model imports the function {name:?}: set AMPLFUNC to its library"),
            None => bail!("the model imports the function {name:?}, which is in none of the libraries {paths:?}"),
        }
    };
    let functions = model.functions.iter().map(find).collect::<Result<Vec<_>>>()?;
    check_calls(model, &functions)?;
    failures.iter().for_each(|failure| log::warn!("{failure}"));
    Ok(functions)
}

/// On Windows, the libraries that it needs in turn are sought beside it too.
///
/// # Safety
/// Loading runs the library's code.
unsafe fn load_library(path: &Path) -> Result<Library, libloading::Error> {
    #[cfg(windows)]
    if path.is_absolute() {
        use libloading::os::windows::{self, LOAD_WITH_ALTERED_SEARCH_PATH};
        return unsafe { windows::Library::load_with_flags(path, LOAD_WITH_ALTERED_SEARCH_PATH) }.map(Library::from);
    }
    unsafe { Library::new(path) }
}

/// The functions of a library. It sets itself up once, however often and by whatever name it is opened.
fn open(path: &Path) -> Result<Vec<Registration>> {
    type SetUp = unsafe extern "C" fn(*const Exports);
    static KNOWN: Mutex<BTreeMap<usize, Vec<Registration>>> = Mutex::new(BTreeMap::new());
    // SAFETY: the user names this library so that its code runs, and the interface fixes the signature.
    let set_up = unsafe {
        let library = load_library(path)?;
        let set_up = *library.get::<SetUp>("funcadd_ASL").or_else(|_| library.get::<SetUp>("funcadd"))?;
        std::mem::forget(library);
        set_up
    };
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    let registrations = known.entry(set_up as usize).or_insert_with(|| {
        // SAFETY: the library stays loaded, and the slots live as long as the process.
        unsafe { set_up(&*EXPORTS) };
        REGISTERED.take()
    });
    Ok(registrations.clone())
}

/// A function reads as many arguments as it declared, so a call with others must never reach it.
fn check_calls(model: &Model, functions: &[Function]) -> Result<()> {
    for node in model.dag.nodes() {
        if let Node::Call(function, span) = *node {
            let Registration { name, argument_count, takes_text, .. } = &functions[function as usize].registration;
            let (arguments, declared) = (model.dag.operands(span), i64::from(*argument_count));
            let given = arguments.len() as i64;
            let (fits, wanted) = match declared {
                0.. => (given == declared, declared.to_string()),
                _ => (given >= -(declared + 1), format!("at least {}", -(declared + 1))),
            };
            ensure!(fits, "the imported function {name:?} takes {wanted} arguments, but the model passes {given}");
            let has_text = arguments.iter().any(|&id| matches!(model.dag.node(id), Node::Text(_)));
            ensure!(
                *takes_text || !has_text,
                "the imported function {name:?} takes only numbers, but the model passes text"
            );
        }
    }
    Ok(())
}

impl Function {
    /// The value, or the function's own error message. `gradient` and `hessian` (the lower triangle
    /// by rows) are filled unless they are empty. The partials by the reals that `is_constant` marks are 0: some
    /// functions have no others to give, such as by the order of a Bessel function.
    pub fn call(
        &self,
        arguments: &[Argument],
        reals: &[f64],
        is_constant: &[bool],
        gradient: &mut [f64],
        hessian: &mut [f64],
    ) -> Result<f64, String> {
        if reals.iter().any(|real| !real.is_finite()) {
            return Err("an argument is not finite".into());
        }
        let (mut kinds, mut texts) = (Vec::with_capacity(arguments.len()), Vec::new());
        for argument in arguments {
            kinds.push(match argument {
                Argument::Real => (kinds.len() - texts.len()) as c_int,
                Argument::Text(text) => {
                    texts.push(text.as_ptr());
                    -(texts.len() as c_int)
                }
            });
        }
        let count = kinds.len() - texts.len();
        assert!(reals.len() == count && is_constant.len() == count && [0, count].contains(&gradient.len()));
        assert!([0, count * (count + 1) / 2].contains(&hessian.len()));
        let wanted = |results: &mut [f64]| {
            results.fill(0.0);
            if results.is_empty() || !is_constant.contains(&false) { null_mut() } else { results.as_mut_ptr() }
        };
        // Some functions overwrite their arguments.
        let (mut own_reals, mut unwanted) = (reals.to_vec(), is_constant.to_vec());
        let mut list = ArgumentList {
            count: kinds.len() as c_int,
            real_count: count as c_int,
            kinds: kinds.as_ptr(),
            reals: own_reals.as_mut_ptr(),
            texts: texts.as_ptr(),
            gradient: wanted(gradient),
            hessian: wanted(hessian),
            unwanted_partials: unwanted.as_mut_ptr(),
            function_info: self.registration.info as *mut c_void,
            exports: &*EXPORTS,
            unused: [null_mut(); 2],
            error_message: null(),
            memory_info: null_mut(),
            private: null_mut(),
            in_and_out_counts: [0; 4],
        };
        // SAFETY: the arrays outlive the call and have the lengths that the counts state, as asserted
        // above. A message is a NUL-terminated string that lives until the lent memory is freed.
        let result = unsafe {
            let value = (self.registration.entry)(&mut list);
            match list.error_message.as_ref() {
                None => Ok(value),
                Some(message) => Err(CStr::from_ptr(message).to_string_lossy().into_owned()),
            }
        };
        LENT.with_borrow_mut(Vec::clear);
        clear_partials(is_constant, gradient, hessian);
        match result {
            // A leading `"` means that only the second derivatives failed.
            Err(message) if message.starts_with('"') && !hessian.is_empty() => {
                hessian.fill(f64::NAN);
                self.call(arguments, reals, is_constant, gradient, &mut [])
            }
            other => other,
        }
    }
}

/// A function may leave anything in the partials that are not wanted.
fn clear_partials(is_constant: &[bool], gradient: &mut [f64], hessian: &mut [f64]) {
    let pairs = (0..is_constant.len()).flat_map(|i| (0..=i).map(move |j| is_constant[i] || is_constant[j]));
    let partials = gradient.iter_mut().zip(is_constant.iter().copied()).chain(hessian.iter_mut().zip(pairs));
    partials.filter(|&(_, is_unwanted)| is_unwanted).for_each(|(partial, _)| *partial = 0.0);
}
