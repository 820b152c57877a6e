//! The system's allocator, except that a denied block ends the run with an answer where Rust would abort.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering};
use std::{panic, ptr};

#[cfg(all(target_os = "linux", target_env = "gnu"))]
use crate::heap;

/// Room for the buffers and messages of the last files.
const RESERVE_BYTES: usize = 1 << 20;

/// For the thread that ends the run, once the system gives no more. Untouched pages cost nothing.
static RESERVE: [AtomicU8; RESERVE_BYTES] = [const { AtomicU8::new(0) }; RESERVE_BYTES];
static RESERVE_USED: AtomicUsize = AtomicUsize::new(0);

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

/// A new thread maps a stack for signals without the allocator, and panics if that is denied.
pub fn cover_new_threads() {
    const SIGNAL_STACK_BYTES: usize = 8 << 10;
    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if panic.payload().downcast_ref::<String>().is_some_and(|message| message.contains("alternative stack")) {
            lqp::memory_denied(SIGNAL_STACK_BYTES);
        }
        usual(panic);
    }));
}

struct Allocator;

// SAFETY: a block is either the system's, which gets the caller's arguments, or an aligned part of the reserve, which
// is zeroed and handed out only once.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(layout.size(), || unsafe { System.alloc(layout) }).unwrap_or_else(|| denied(layout))
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(layout.size(), || unsafe { System.alloc_zeroed(layout) }).unwrap_or_else(|| denied(layout))
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if !is_reserve(block)
            && let Some(resized) = granted(size, || unsafe { System.realloc(block, layout, size) })
        {
            return resized;
        }
        let moved = Layout::from_size_align(size, layout.align()).map_or(ptr::null_mut(), denied);
        if !moved.is_null() {
            // SAFETY: the blocks are distinct, and each holds this many bytes.
            unsafe { ptr::copy_nonoverlapping(block, moved, layout.size().min(size)) };
        }
        moved
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if !is_reserve(block) {
            unsafe { System.dealloc(block, layout) }
        }
    }
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[inline]
fn granted(size: usize, ask: impl Fn() -> *mut u8) -> Option<*mut u8> {
    let mut block = ask();
    if block.is_null() {
        heap::grow_sparingly();
        block = ask();
    }
    heap::note_block(size);
    (!block.is_null()).then_some(block)
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn granted(_size: usize, ask: impl Fn() -> *mut u8) -> Option<*mut u8> {
    Some(ask()).filter(|block| !block.is_null())
}

/// Ends the run. The thread that is doing so gets a part of the reserve instead.
#[cold]
fn denied(layout: Layout) -> *mut u8 {
    lqp::memory_denied(layout.size());
    let length = layout.size() + layout.align();
    let start = RESERVE_USED.fetch_add(length, Ordering::Relaxed);
    RESERVE.get(start..start.saturating_add(length)).map_or(ptr::null_mut(), |part| {
        part.as_ptr().cast::<u8>().cast_mut().map_addr(|address| address.next_multiple_of(layout.align()))
    })
}

fn is_reserve(block: *mut u8) -> bool {
    RESERVE.as_ptr_range().contains(&block.cast_const().cast())
}
