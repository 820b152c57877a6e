//! The executable's use of glibc's heap. Page faults and address translation otherwise take a tenth of a solve.

use std::hint::black_box;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The heap grows by this much more than is asked for. Pages that are never touched cost nothing.
const GROWTH: i32 = 32 << 20;
/// After a block this large, the heap's end is looked at.
const LARGE_BLOCK: usize = 16 << 10;
/// A multiple of every page size.
const HUGE_PAGE: usize = 2 << 20;
/// More than the heap that a process starts with.
const FIRST_HEAP: usize = 256 << 10;
/// Room for what glibc writes beside a block.
const BLOCK_HEADERS: usize = 256;

/// Where the part of the heap that has been offered huge pages ends.
static ADVISED_END: AtomicUsize = AtomicUsize::new(usize::MAX);

/// Makes one heap of all blocks, which never shrinks: a block handed back would fault in every page again.
pub fn keep_freed_memory() {
    // SAFETY: these foreign calls take plain integers, and no other thread is allocating yet.
    unsafe {
        libc::mallopt(libc::M_MMAP_MAX, 0);
        libc::mallopt(libc::M_ARENA_MAX, 1);
        libc::mallopt(libc::M_TRIM_THRESHOLD, i32::MAX);
        libc::mallopt(libc::M_TOP_PAD, GROWTH);
    }
    ADVISED_END.store(skip_to_huge_page(), Ordering::Relaxed);
    advise_gain();
}

/// Takes the heap up to where a huge page can start, and never touches it. Returns that address.
fn skip_to_huge_page() -> usize {
    let leak = |size: usize| black_box(Vec::<u8>::with_capacity(size).leak().as_ptr()) as usize + size;
    let used = leak(FIRST_HEAP);
    let start = (used + LARGE_BLOCK).next_multiple_of(HUGE_PAGE);
    leak(start - used - BLOCK_HEADERS);
    start
}

fn heap_end() -> usize {
    // SAFETY: a foreign call that, given 0, only reports the end.
    unsafe { libc::sbrk(0) as usize }
}

/// Asks for huge pages in what the heap has gained. The system is free to refuse.
fn advise_gain() {
    let end = heap_end() / HUGE_PAGE * HUGE_PAGE;
    let start = ADVISED_END.fetch_max(end, Ordering::Relaxed);
    if start < end {
        // SAFETY: this advice changes neither the contents of the range nor the access to it.
        unsafe { libc::madvise(start as *mut _, end - start, libc::MADV_HUGEPAGE) };
    }
}

/// To be called after each allocation.
#[inline]
pub fn note_block(size: usize) {
    if size >= LARGE_BLOCK {
        advise_gain();
    }
}

/// Makes the heap grow by no more than is asked for, which may still fit under a limit.
pub fn grow_sparingly() {
    // SAFETY: a foreign call that takes plain integers, and locks the heap.
    unsafe { libc::mallopt(libc::M_TOP_PAD, 0) };
}
