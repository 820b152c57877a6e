//! The services that a library may ask of the solver: what fills each slot of `AmplExports`.

use std::cell::{Cell, RefCell};
use std::ffi::{CStr, c_char, c_int, c_long, c_ulong, c_void};
use std::ptr::null_mut;
use std::sync::LazyLock;
use std::sync::atomic::AtomicUsize;

use super::abi::{Entry, Exports, Registration, SLOTS};
use super::cleanup;

/// Libraries keep its address for as long as the process lives.
pub static EXPORTS: LazyLock<Exports> = LazyLock::new(fill_slots);

type Comparison = unsafe extern "C" fn(*const c_void, *const c_void, *mut c_void) -> c_int;

thread_local! {
    pub static REGISTERED: RefCell<Vec<Registration>> = const { RefCell::new(Vec::new()) };
    /// Blocks lent to a function during a call.
    pub static LENT: RefCell<Vec<Vec<u128>>> = const { RefCell::new(Vec::new()) };
    /// The comparison of the sort under way, and its data.
    static SORTING: Cell<Option<(Comparison, *mut c_void)>> = const { Cell::new(None) };
}

unsafe extern "C" {
    fn lqp_fill_c_slots(slots: *mut *const c_void);
    fn qsort(
        items: *mut c_void,
        count: usize,
        size: usize,
        compare: extern "C" fn(*const c_void, *const c_void) -> c_int,
    );
}

/// The date of the interface that the slots follow.
const INTERFACE_DATE: c_long = 20120830;

/// The slots that `stdio.c` leaves to be looked up by name.
const BY_NAME: [(usize, &str); 2] = [(46, if cfg!(windows) { "_tempnam" } else { "tempnam" }), (48, "tmpnam")];

// The kinds of a function.
const TAKES_TEXT: c_int = 1;
const IS_RANDOM: c_int = 4;

/// Slots 10, 15, 50 and 53 stay null. They hold data private to AMPL, an empty list and the argument of slot 52.
fn fill_slots() -> Exports {
    let mut slots: [*const c_void; SLOTS] = [std::ptr::null(); SLOTS];
    slots[1] = register as _;
    slots[2] = INTERFACE_DATE as _;
    slots[9] = refuse_encryption as _;
    slots[11] = cleanup::at_exit as _;
    slots[12] = cleanup::at_reset as _;
    slots[13] = lend as _;
    slots[14] = ignore_table_handler as _;
    slots[16] = sort as _;
    slots[52] = ignore_break as _;
    slots[56] = register_random as _;
    slots[57] = seed_generator as _;
    for (slot, name) in BY_NAME {
        slots[slot] = c_library_symbol(name).unwrap_or(refuse_c_function as _);
    }
    // SAFETY: it writes only to slots that exist.
    unsafe { lqp_fill_c_slots(slots.as_mut_ptr()) };
    Exports(slots.map(|address| AtomicUsize::new(address as usize)))
}

fn c_library_symbol(name: &str) -> Option<*mut c_void> {
    #[cfg(unix)]
    let library = libloading::Library::from(libloading::os::unix::Library::this());
    #[cfg(windows)]
    let library =
        libloading::Library::from(libloading::os::windows::Library::open_already_loaded("ucrtbase.dll").ok()?);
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
    if let (false, Some(entry)) = (name.is_null(), entry) {
        // SAFETY: the interface passes the name as a NUL-terminated string.
        let name = unsafe { CStr::from_ptr(name) }.to_string_lossy().into_owned();
        let (takes_text, is_for_ampl_only) = (kind & TAKES_TEXT != 0, kind & !TAKES_TEXT != 0);
        let registration =
            Registration { name, entry, argument_count, takes_text, is_for_ampl_only, info: info as usize };
        REGISTERED.with_borrow_mut(|all| all.push(registration));
    }
}

unsafe extern "C" fn register_random(
    name: *const c_char,
    entry: Option<Entry>,
    _inverse_distribution: Option<Entry>,
    kind: c_int,
    argument_count: c_int,
    info: *mut c_void,
    exports: *const Exports,
) {
    // SAFETY: the name comes from the library, as it does when the library calls `register` itself.
    unsafe { register(name, entry, kind | IS_RANDOM, argument_count, info, exports) }
}

extern "C" fn lend(_memory_info: *mut c_void, bytes: usize) -> *mut c_void {
    let mut block = vec![0u128; bytes / size_of::<u128>() + 1];
    let address = block.as_mut_ptr().cast();
    LENT.with_borrow_mut(|lent| lent.push(block));
    address
}

/// `qsort` with data for the comparison. Systems disagree on the order of `qsort_r`'s arguments.
unsafe extern "C" fn sort(items: *mut c_void, count: usize, size: usize, comparison: Comparison, data: *mut c_void) {
    extern "C" fn compare(first: *const c_void, second: *const c_void) -> c_int {
        // SAFETY: the library gave this comparison for these items.
        SORTING.get().map_or(0, |(comparison, data)| unsafe { comparison(first, second, data) })
    }
    let outer = SORTING.replace(Some((comparison, data)));
    // SAFETY: the library describes its own array.
    unsafe { qsort(items, count, size, compare) };
    SORTING.set(outer);
}

/// A fixed seed keeps solves repeatable.
extern "C" fn seed_generator(
    _exports: *const Exports,
    set_seed: extern "C" fn(*mut c_void, c_ulong),
    data: *mut c_void,
) {
    set_seed(data, 1);
}

/// Only AMPL's own commands read and write tables.
extern "C" fn ignore_table_handler(
    _read: *mut c_void,
    _write: *mut c_void,
    _description: *const c_char,
    _flags: c_int,
    _data: *mut c_void,
) {
}

/// The solver watches for interrupts itself.
extern "C" fn ignore_break(_signal: c_int, _data: *mut c_void) {}

extern "C" fn refuse_encryption(_key: *const c_char, _bytes: usize) -> *mut c_void {
    log::warn!("a function library asks for AMPL's encryption, which lqp does not have");
    null_mut()
}

extern "C" fn refuse_c_function() -> *mut c_void {
    log::warn!("a function library calls a function that this system's C library does not export");
    null_mut()
}
