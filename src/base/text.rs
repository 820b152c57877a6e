//! Text as users supply it and as they see it: decoded on the way in, escaped on the way out.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Undoes what editors and shells do to a file: a byte-order mark, UTF-16, CRLF and lone CR.
/// A clean file is borrowed without being scanned.
pub fn decode(bytes: &[u8]) -> Cow<'_, [u8]> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=127, 0, ..] => (UTF_16LE, 0),
        [0, 1..=127, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let text = if encoding == UTF_8 {
        Cow::Borrowed(&bytes[mark..])
    } else {
        Cow::Owned(encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned().into_bytes())
    };
    // The first line shows the convention. In a file that uses LF, a CR may be part of a string.
    match memchr::memchr2(b'\r', b'\n', &text) {
        Some(end) if text[end] == b'\r' => Cow::Owned(with_line_feeds(&text)),
        _ => text,
    }
}

fn with_line_feeds(text: &[u8]) -> Vec<u8> {
    let mut clean = Vec::with_capacity(text.len());
    let mut start = 0;
    for end in memchr::memchr_iter(b'\r', text) {
        clean.extend_from_slice(&text[start..end]);
        if text.get(end + 1) != Some(&b'\n') {
            clean.push(b'\n');
        }
        start = end + 1;
    }
    clean.extend_from_slice(&text[start..]);
    clean
}

/// Reads on to the end of a file of at most `most_mib` MiB, of which `bytes` holds the start.
pub fn read_rest(file: &File, bytes: &mut Vec<u8>, most_mib: u64) -> io::Result<()> {
    let (limit, length) = (most_mib << 20, file.metadata()?.len());
    let too_large = || io::Error::other(format!("it is larger than the limit of {most_mib} MiB"));
    if length > limit {
        return Err(too_large());
    }
    bytes.try_reserve_exact(usize::try_from(length).unwrap_or(usize::MAX).saturating_sub(bytes.len()))?;
    // A pipe has no length.
    file.take(limit + 1 - bytes.len() as u64).read_to_end(bytes)?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(()) }
}

/// Text in UTF-8. A line that is not valid as such is taken for Windows-1252, as Python and editors write on Windows.
pub fn unicode(bytes: &[u8]) -> String {
    let line = |line| str::from_utf8(line).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(line).0, Cow::from);
    match str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => bytes.split_inclusive(|&byte| byte == b'\n').map(line).collect(),
    }
}

/// Reads a text file that may be absent.
pub fn read_optional(path: &Path, most_mib: u64) -> io::Result<Option<String>> {
    let file = match File::open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        file => file?,
    };
    let mut bytes = Vec::new();
    read_rest(&file, &mut bytes, most_mib)?;
    Ok(Some(unicode(&decode(&bytes))))
}

/// Spells out control characters, so that a user's text can neither start a line nor steer a terminal.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    escaped
}

/// Text for a file or a pipe. Clients on Windows decode those in the system's code page, so there it is ASCII.
pub fn for_client(text: &str) -> Cow<'_, str> {
    if !cfg!(windows) || text.is_ascii() {
        return text.into();
    }
    let spelt = |own: char| if own.is_ascii() { own.to_string() } else { own.escape_unicode().to_string() };
    text.chars().map(spelt).collect()
}

/// A user's text, escaped, shortened and quoted for a message.
pub fn quote(text: &str) -> String {
    quote_up_to(text, 60)
}

/// Like [`quote`], with room for the long names of nested models, which differ at their ends.
pub fn quote_name(name: &str) -> String {
    quote_up_to(name, 300)
}

fn quote_up_to(text: &str, longest: usize) -> String {
    match text.char_indices().nth(longest) {
        Some((end, _)) => format!("\"{}...\"", escape(&text[..end])),
        None => format!("\"{}\"", escape(text)),
    }
}

/// A number for a sentence, to six digits.
pub fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value) + 0.0;
    if rounded == 0.0 || (1e-4..1e6).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}

/// A path, escaped for a message.
pub fn show(path: &Path) -> String {
    escape(&path.to_string_lossy())
}

/// The file with the given extension that belongs to a stub, which may end in `.nl` or `.NL` and hold other dots.
pub fn beside(stub: &Path, extension: &str) -> PathBuf {
    if stub.extension().is_some_and(|found| found.eq_ignore_ascii_case("nl")) {
        return stub.with_extension(extension);
    }
    let mut name = stub.as_os_str().to_owned();
    name.push(".");
    name.push(extension);
    name.into()
}

/// Like [`beside`], for a file to be read. Its extension is in upper case if only that file exists.
pub fn input_beside(stub: &Path, extension: &str) -> PathBuf {
    let usual = beside(stub, extension);
    if usual.exists() {
        return usual;
    }
    Some(beside(stub, &extension.to_ascii_uppercase())).filter(|path| path.exists()).unwrap_or(usual)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_carriage_return_inside_a_clean_file_is_kept() {
        assert_eq!(*decode(b"a\nb\rc\n"), *b"a\nb\rc\n");
        assert_eq!(*decode(b"a\r\nb\rc\n"), *b"a\nb\nc\n");
    }

    #[test]
    fn control_characters_are_spelt_out() {
        assert_eq!(escape("flow[é]\n1\x1b[2J\u{2028}"), r"flow[é]\n1\u{1b}[2J\u{2028}");
    }

    #[test]
    fn each_line_is_utf_8_or_else_windows_1252() {
        assert_eq!(unicode(b"d\xe9bit \x80\nd\xc3\xa9bit\n"), "débit €\ndébit\n");
    }

    #[test]
    fn dots_in_a_stub_are_kept() {
        assert_eq!(beside(Path::new("run.1"), "sol"), Path::new("run.1.sol"));
        assert_eq!(beside(Path::new("run.1.nl"), "sol"), Path::new("run.1.sol"));
    }
}
