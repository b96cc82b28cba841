//! Writes a file so that it holds either its old content or all of the new, compressed as its name
//! says. Permissions and links are respected as `cp` respects them.

use std::fs::{self, File, Metadata};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::FileError;
use crate::error::Fault;

const COMPRESSIONS: [&str; 3] = ["gz", "bz2", "xz"];

fn ends_in(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

/// Whether the name ends in `extension`, before that of any compression.
pub(crate) fn has_extension(path: &Path, extension: &str) -> bool {
    let compressed = COMPRESSIONS.iter().any(|compression| ends_in(path, compression));
    ends_in(path.file_stem().filter(|_| compressed).map_or(path, Path::new), extension)
}

enum Destination {
    /// A device, a pipe or an open descriptor, which has no content to replace.
    Stream(Box<dyn Write>),
    /// A file that can be written, but not replaced without harm.
    InPlace(File),
    /// A new file, and the name that it is to take.
    Beside(NamedTempFile, PathBuf),
}

/// Fails if a file could not be saved at `path`, and changes nothing there. It lets a program
/// refuse before it has spent any work.
pub fn check_destination(path: impl AsRef<Path>) -> Result<(), FileError> {
    let path = path.as_ref();
    // Opening a pipe would wait for its reader, and closing it would end that reader's input.
    if fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir()) {
        return Ok(());
    }
    open(path).map(drop).map_err(|error| Box::<Fault>::from(error).in_file(path))
}

pub(crate) fn write(
    path: &Path,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), FileError> {
    let fill = |out: &mut dyn Write| {
        let mut out = BufWriter::new(out);
        compress(path, &mut out, content)?;
        out.flush()
    };
    let written = open(path).and_then(|destination| match destination {
        Destination::Stream(mut stream) => fill(&mut stream),
        Destination::InPlace(mut file) => {
            let mut whole = Vec::new();
            fill(&mut whole)?;
            file.write_all(&whole)?;
            file.set_len(whole.len() as u64)
        }
        Destination::Beside(mut temporary, target) => {
            fill(temporary.as_file_mut())?;
            temporary.as_file().sync_all()?;
            temporary.persist(target).map(drop).map_err(|error| error.error)
        }
    });
    written.map_err(|error| Box::<Fault>::from(error).in_file(path))
}

fn compress(
    path: &Path,
    out: &mut dyn Write,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let buffered = |encoder: &mut dyn Write| {
        let mut out = BufWriter::new(encoder);
        content(&mut out)?;
        out.into_inner().map(drop).map_err(io::IntoInnerError::into_error)
    };
    match COMPRESSIONS.into_iter().find(|compression| ends_in(path, compression)) {
        None => buffered(out),
        Some("gz") => {
            let mut encoder = flate2::write::GzEncoder::new(out, flate2::Compression::default());
            buffered(&mut encoder).and_then(|()| encoder.try_finish())
        }
        Some("bz2") => {
            let mut encoder = bzip2::write::BzEncoder::new(out, bzip2::Compression::default());
            buffered(&mut encoder).and_then(|()| encoder.try_finish())
        }
        Some(_) => {
            let mut encoder =
                lzma_rust2::XzWriter::new(out, lzma_rust2::XzOptions::with_preset(3))?;
            buffered(&mut encoder).and_then(|()| encoder.finish().map(drop))
        }
    }
}

fn open(path: &Path) -> io::Result<Destination> {
    let existing = match fs::metadata(path) {
        Ok(existing) => existing,
        Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
        Err(_) if path.is_symlink() => {
            return Err(io::Error::new(ErrorKind::NotFound, "not writing through a dangling link"));
        }
        Err(_) if path.to_string_lossy().ends_with(std::path::is_separator) => {
            return Err(ErrorKind::IsADirectory.into());
        }
        Err(_) => return beside(path.to_owned()),
    };
    if existing.is_dir() {
        return Err(io::Error::new(ErrorKind::IsADirectory, "it is a folder"));
    }
    if let Some(stream) = standard_stream(&existing) {
        return Ok(Destination::Stream(stream));
    }
    if !existing.is_file() || names_a_descriptor(path) {
        return Ok(Destination::Stream(Box::new(File::options().append(true).open(path)?)));
    }
    let file = File::options().write(true).open(path)?;
    // A link stays a link: the file behind it is the one replaced.
    match beside(fs::canonicalize(path)?) {
        Ok(Destination::Beside(temporary, target))
            if can_replace(&existing, &temporary.as_file().metadata()?) =>
        {
            temporary.as_file().set_permissions(existing.permissions())?;
            Ok(Destination::Beside(temporary, target))
        }
        _ => Ok(Destination::InPlace(file)),
    }
}

fn beside(target: PathBuf) -> io::Result<Destination> {
    let folder =
        target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    match tempfile::Builder::new().prefix(".logqp-").make_in(folder, |path| File::create_new(path))
    {
        Ok(temporary) => Ok(Destination::Beside(temporary, target)),
        Err(error) if !folder.is_dir() => {
            Err(io::Error::new(error.kind(), "its folder does not exist"))
        }
        Err(error) => Err(io::Error::new(
            error.kind(),
            format!("its folder cannot be written: {}", error.kind()),
        )),
    }
}

/// Whether some link on the way from `path` is one of the system's names for an open descriptor.
fn names_a_descriptor(path: &Path) -> bool {
    let next = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_owned()), next).take(40).any(|link| {
        let folder = link.parent().and_then(|folder| fs::canonicalize(folder).ok());
        folder.is_some_and(|folder| {
            folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev"))
        })
    })
}

/// Standard output or standard error, if `file` is where one of them goes.
#[cfg(unix)]
fn standard_stream(file: &Metadata) -> Option<Box<dyn Write>> {
    use std::os::fd::{AsFd, BorrowedFd};
    use std::os::unix::fs::MetadataExt;
    let leads_there = |stream: BorrowedFd<'_>| {
        let found = stream.try_clone_to_owned().and_then(|stream| File::from(stream).metadata());
        found.is_ok_and(|found| (found.dev(), found.ino()) == (file.dev(), file.ino()))
    };
    if leads_there(io::stdout().as_fd()) {
        return Some(Box::new(io::stdout()));
    }
    leads_there(io::stderr().as_fd()).then(|| Box::new(io::stderr()) as _)
}

/// A new file would not have the old one's other names, or another user as its owner.
#[cfg(unix)]
fn can_replace(old: &Metadata, new: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    old.nlink() == 1 && old.uid() == new.uid()
}

#[cfg(not(unix))]
fn standard_stream(_: &Metadata) -> Option<Box<dyn Write>> {
    None
}

#[cfg(not(unix))]
fn can_replace(_: &Metadata, _: &Metadata) -> bool {
    true
}
