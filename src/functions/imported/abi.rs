//! The C structures and callbacks that a library of imported functions expects of a solver.

use std::cell::RefCell;
use std::ffi::{CStr, c_char, c_int, c_long, c_ulong, c_void};
use std::ptr::null_mut;

pub type Entry = unsafe extern "C" fn(*mut ArgumentList) -> f64;

/// AMPL's `arglist`.
#[repr(C)]
pub struct ArgumentList {
    pub count: c_int,
    pub real_count: c_int,
    /// Per argument: its index among the reals, or -1 minus its index among the texts.
    pub kinds: *const c_int,
    pub reals: *mut f64,
    pub texts: *const *const c_char,
    pub gradient: *mut f64,
    pub hessian: *mut f64,
    pub unwanted_partials: *const c_char,
    pub function_info: *mut c_void,
    pub exports: *const Exports,
    pub unused: [*mut c_void; 2],
    pub error_message: *const c_char,
    pub memory_info: *mut c_void,
    pub private: *mut c_void,
    pub in_and_out_counts: [c_int; 4],
}

/// AMPL's `AmplExports`: pointer-sized slots, most of them C library functions.
#[repr(C)]
pub struct Exports([*const c_void; 58]);

/// What a library says of one function when it is loaded.
pub struct Registration {
    pub name: String,
    pub entry: Entry,
    /// A negative count means at least `-(count + 1)` arguments.
    pub argument_count: c_int,
    pub takes_text: bool,
    pub info: *mut c_void,
}

thread_local! {
    pub static REGISTERED: RefCell<Vec<Registration>> = const { RefCell::new(Vec::new()) };
    /// Blocks lent to a function during a call.
    pub static LENT: RefCell<Vec<Vec<u128>>> = const { RefCell::new(Vec::new()) };
}

/// The date of the interface that the slots follow.
const INTERFACE_DATE: c_long = 20120830;

/// The slots that hold C library functions. The standard streams are variables, and apart.
const C_FUNCTIONS: [(usize, &str); 38] = [
    (3, "fprintf"),
    (4, "printf"),
    (5, "sprintf"),
    (6, "vfprintf"),
    (7, "vsprintf"),
    (8, "strtod"),
    (19, "clearerr"),
    (20, "fclose"),
    (21, "fdopen"),
    (22, "feof"),
    (23, "ferror"),
    (24, "fflush"),
    (25, "fgetc"),
    (26, "fgets"),
    (27, "fileno"),
    (28, "fopen"),
    (29, "fputc"),
    (30, "fputs"),
    (31, "fread"),
    (32, "freopen"),
    (33, "fscanf"),
    (34, "fseek"),
    (35, "ftell"),
    (36, "fwrite"),
    (37, "pclose"),
    (38, "perror"),
    (39, "popen"),
    (40, "puts"),
    (41, "rewind"),
    (42, "scanf"),
    (43, "setbuf"),
    (44, "setvbuf"),
    (45, "sscanf"),
    (47, "tmpfile"),
    (49, "ungetc"),
    (51, "getenv"),
    (54, "snprintf"),
    (55, "vsnprintf"),
];
const C_STREAMS: [(usize, &str); 3] = [(0, "stderr"), (17, "stdin"), (18, "stdout")];

impl Exports {
    pub fn new() -> Self {
        let mut slots = [std::ptr::null(); 58];
        slots[1] = register as *const c_void;
        slots[2] = INTERFACE_DATE as *const c_void;
        slots[11] = ignore_cleanup as *const c_void;
        slots[12] = ignore_cleanup as *const c_void;
        slots[13] = lend as *const c_void;
        slots[57] = seed_generator as *const c_void;
        for (slot, name) in C_FUNCTIONS {
            slots[slot] = c_library_symbol(name).unwrap_or(null_mut());
        }
        for (slot, name) in C_STREAMS {
            // SAFETY: these symbols of the C library are `FILE *` variables.
            slots[slot] = c_library_symbol(name).map_or(null_mut(), |address| unsafe { *address.cast() });
        }
        Self(slots)
    }
}

fn c_library_symbol(name: &str) -> Option<*mut c_void> {
    #[cfg(unix)]
    let library = libloading::Library::from(libloading::os::unix::Library::this());
    #[cfg(windows)]
    let library = libloading::Library::from(libloading::os::windows::Library::open_already_loaded("msvcrt.dll").ok()?);
    // SAFETY: only the symbol's address is taken, and the C library is never unloaded.
    unsafe { library.get::<*mut c_void>(name).ok().map(|symbol| *symbol) }
}

unsafe extern "C" fn register(
    name: *const c_char,
    entry: Option<Entry>,
    kind: c_int,
    argument_count: c_int,
    info: *mut c_void,
    _exports: *const Exports,
) {
    // Kinds above 1 return text or random numbers, which no model can ask a solver to evaluate.
    if let (false, Some(entry), 0 | 1) = (name.is_null(), entry, kind) {
        // SAFETY: the interface passes the name as a NUL-terminated string.
        let name = unsafe { CStr::from_ptr(name) }.to_string_lossy().into_owned();
        REGISTERED
            .with_borrow_mut(|all| all.push(Registration { name, entry, argument_count, takes_text: kind == 1, info }));
    }
}

/// Libraries stay loaded until the process ends, which releases what they hold.
extern "C" fn ignore_cleanup(_exports: *const Exports, _cleanup: *mut c_void, _data: *mut c_void) {}

extern "C" fn lend(_memory_info: *mut c_void, bytes: usize) -> *mut c_void {
    let mut block = vec![0u128; bytes / size_of::<u128>() + 1];
    let address = block.as_mut_ptr().cast();
    LENT.with_borrow_mut(|lent| lent.push(block));
    address
}

/// A fixed seed keeps solves repeatable.
extern "C" fn seed_generator(
    _exports: *const Exports,
    set_seed: extern "C" fn(*mut c_void, c_ulong),
    data: *mut c_void,
) {
    set_seed(data, 1);
}
