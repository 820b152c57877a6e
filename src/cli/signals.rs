//! A flag that Ctrl-C sets. A second Ctrl-C ends the process with no result.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use anyhow::Result;

/// SIGTERM sets it too.
#[cfg(unix)]
pub fn interruption() -> Result<Arc<AtomicBool>> {
    use signal_hook::consts::{SIGINT, SIGTERM};
    use signal_hook::flag;
    let interrupted = Arc::new(AtomicBool::new(false));
    flag::register_conditional_default(SIGINT, Arc::clone(&interrupted))?;
    flag::register(SIGINT, Arc::clone(&interrupted))?;
    flag::register(SIGTERM, Arc::clone(&interrupted))?;
    Ok(interrupted)
}

/// Ctrl-Break sets it too.
#[cfg(windows)]
pub fn interruption() -> Result<Arc<AtomicBool>> {
    use std::sync::LazyLock;
    use std::sync::atomic::Ordering::Relaxed;
    const STATUS_CONTROL_C_EXIT: i32 = 0xC000_013A_u32 as i32;
    static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
    let handler = || {
        if INTERRUPTED.swap(true, Relaxed) {
            signal_hook::low_level::exit(STATUS_CONTROL_C_EXIT);
        }
    };
    INTERRUPTED.store(false, Relaxed);
    match ctrlc::set_handler(handler) {
        // An earlier run in this process has set the same handler.
        Ok(()) | Err(ctrlc::Error::MultipleHandlers) => Ok(Arc::clone(&INTERRUPTED)),
        Err(error) => Err(error.into()),
    }
}
