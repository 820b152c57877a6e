//! What is wrong with a file, and where.

use anyhow::anyhow;

pub type Result<T> = std::result::Result<T, Fault>;

/// Boxed, so that results on the hot path fit in registers.
#[derive(Debug)]
pub struct Fault(Box<Details>);

#[derive(Debug)]
struct Details {
    bytes_left: usize,
    cause: String,
}

impl Fault {
    #[cold]
    pub fn new(rest: &[u8], cause: impl Into<String>) -> Self {
        Self(Box::new(Details { bytes_left: rest.len(), cause: cause.into() }))
    }

    pub fn at_line(self, file: &[u8]) -> anyhow::Error {
        // The end of the file belongs to its last line.
        let offset = self.offset(file).min(file.len().saturating_sub(1));
        let line = 1 + memchr::memchr_iter(b'\n', &file[..offset]).count();
        anyhow!("line {line}: {}", self.0.cause)
    }

    pub fn at_byte(self, file: &[u8]) -> anyhow::Error {
        anyhow!("byte {}: {}", self.offset(file), self.0.cause)
    }

    fn offset(&self, file: &[u8]) -> usize {
        file.len() - self.0.bytes_left
    }
}
