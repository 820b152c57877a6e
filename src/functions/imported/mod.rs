//! Functions that a model imports from shared libraries, through AMPL's `funcadd` interface.

mod abi;

use std::ffi::{CStr, CString, c_int};
use std::path::{Path, PathBuf};
use std::ptr::{null, null_mut};
use std::rc::Rc;

use abi::{ArgumentList, Exports, LENT, REGISTERED, Registration};
use anyhow::{Context, Result, bail, ensure};

use crate::model::{Model, Node};

/// A loaded function. It is not `Send`, because libraries need not be thread-safe.
#[derive(Clone)]
pub struct Function {
    registration: Rc<Registration>,
    exports: &'static Exports,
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
/// the libraries that the environment lists, one a line.
pub fn load(model: &Model, library: Option<&Path>) -> Result<Vec<Function>> {
    if model.functions.is_empty() {
        return Ok(Vec::new());
    }
    // Libraries keep this pointer for as long as they are loaded.
    let exports: &'static Exports = Box::leak(Box::new(Exports::new()));
    let paths = library_paths(library);
    for path in &paths {
        open(path, exports).with_context(|| format!("cannot load the function library {path:?}"))?;
    }
    let registered: Vec<Rc<Registration>> = REGISTERED.take().into_iter().map(Rc::new).collect();
    let find = |name: &String| match registered.iter().find(|registration| registration.name == *name) {
        Some(registration) => Ok(Function { registration: registration.clone(), exports }),
        None if paths.is_empty() => bail!("the model imports the function {name:?}: set AMPLFUNC to its library"),
        None => bail!("the model imports the function {name:?}, which is in none of the libraries {paths:?}"),
    };
    let functions = model.functions.iter().map(find).collect::<Result<Vec<_>>>()?;
    check_calls(model, &functions)?;
    Ok(functions)
}

fn library_paths(library: Option<&Path>) -> Vec<PathBuf> {
    let from_environment = ["ampl_funclibs", "AMPLFUNC"].into_iter().find_map(|name| std::env::var(name).ok());
    let Some(list) = library.map(|path| path.to_string_lossy().into_owned()).or(from_environment) else {
        return [PathBuf::from("./amplfunc.dll")].into_iter().filter(|default| default.exists()).collect();
    };
    let names = list.lines().map(|line| line.trim().trim_matches(['"', '\''])).filter(|name| !name.is_empty());
    // The system's loader does not look in the working directory for a bare name.
    names.map(|name| std::fs::canonicalize(name).unwrap_or_else(|_| name.into())).collect()
}

fn open(path: &Path, exports: &'static Exports) -> Result<()> {
    type Register = unsafe extern "C" fn(*const Exports);
    // SAFETY: the user names this library so that its code runs, and the interface fixes the signature.
    unsafe {
        let library = libloading::Library::new(path)?;
        library.get::<Register>("funcadd_ASL").or_else(|_| library.get::<Register>("funcadd"))?(exports);
        std::mem::forget(library);
    }
    Ok(())
}

/// A function reads as many arguments as it declared, so a call with others must never reach it.
fn check_calls(model: &Model, functions: &[Function]) -> Result<()> {
    for node in model.dag.nodes() {
        if let Node::Call(function, span) = *node {
            let Registration { name, argument_count, takes_text, .. } = &*functions[function as usize].registration;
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
    /// by rows) are filled unless they are empty.
    pub fn call(
        &self,
        arguments: &[Argument],
        reals: &[f64],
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
        assert!(reals.len() == count && [0, count].contains(&gradient.len()));
        assert!([0, count * (count + 1) / 2].contains(&hessian.len()));
        let wanted = |results: &mut [f64]| {
            results.fill(0.0);
            if results.is_empty() { null_mut() } else { results.as_mut_ptr() }
        };
        // Some functions overwrite their arguments.
        let mut reals = reals.to_vec();
        let mut list = ArgumentList {
            count: kinds.len() as c_int,
            real_count: count as c_int,
            kinds: kinds.as_ptr(),
            reals: reals.as_mut_ptr(),
            texts: texts.as_ptr(),
            gradient: wanted(gradient),
            hessian: wanted(hessian),
            unwanted_partials: null(),
            function_info: self.registration.info,
            exports: self.exports,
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
        match result {
            // A leading `"` means that only the second derivatives failed.
            Err(message) if message.starts_with('"') && !hessian.is_empty() => {
                hessian.fill(f64::NAN);
                self.call(arguments, &reals, gradient, &mut [])
            }
            other => other,
        }
    }
}
