//! Pre-faults a solve's memory on a second core, while the first is busy reading and setting up.

use std::path::Path;
use std::thread;

use crate::base::threads;
use crate::nl::Outline;

/// Hardly any solve takes less for each variable and constraint, so these pages add nothing to its peak.
const BYTES_PER_ITEM: usize = 600;
/// Caps what a damaged header can ask for.
const BYTES_PER_BYTE_OF_FILE: usize = 20;
const HUGE_PAGE: usize = 2 << 20;
/// The thread only makes system calls, and a full stack would count against a memory limit.
const STACK_BYTES: usize = 64 << 10;

/// To be called before the bulk of the file is read. If anything is refused, the pages come on demand as usual.
pub fn clear_ahead(outline: &Outline, file: &Path, wanted_threads: usize) {
    let bytes = (outline.variables + outline.constraints).saturating_mul(BYTES_PER_ITEM);
    if bytes < 2 * HUGE_PAGE || threads::count(wanted_threads) < 2 {
        return;
    }
    let file_bytes = file.metadata().map_or(0, |metadata| metadata.len() as usize);
    let bytes = bytes.min(file_bytes.saturating_mul(BYTES_PER_BYTE_OF_FILE));
    let Some(start) = next_block(bytes) else { return };
    // The file's own pages are needed at once, and two threads would clear each of them twice.
    let pages = ((start + file_bytes).next_multiple_of(HUGE_PAGE)..start + bytes - HUGE_PAGE / 2).step_by(HUGE_PAGE);
    let _ = thread::Builder::new().stack_size(STACK_BYTES).spawn(move || pages.for_each(clear));
}

/// Where the heap would put this many bytes. The executable's heap keeps that room for the blocks that follow.
fn next_block(bytes: usize) -> Option<usize> {
    // SAFETY: the block is freed once and never used. Rust's allocator would end the run if it were denied.
    unsafe {
        let block = std::hint::black_box(libc::malloc(bytes));
        libc::free(block);
        (!block.is_null()).then_some(block as usize)
    }
}

fn clear(page: usize) {
    for advice in [libc::MADV_HUGEPAGE, libc::MADV_POPULATE_WRITE] {
        // SAFETY: neither advice changes the contents of a range or the access to it, and an unmapped one is refused.
        unsafe { libc::madvise(page as *mut _, HUGE_PAGE, advice) };
    }
}
