//! Reads what the user's objects, archives and shared libraries hold.

use std::ffi::{CStr, OsStr};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;

use object::read::archive::ArchiveFile;
use object::{Object, ObjectKind, ObjectSection, ObjectSymbol, elf};

const WORD: usize = 8;

/// The one ordinary symbol of an object that GCC has built with `-flto`.
pub const GCC_MARK: &str = "__gnu_lto_slim";

/// A file for the linker.
pub struct Contents {
    pub form: Form,
    /// The symbols that it offers. An object that is not machine code yet shows none.
    pub symbols: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// With the compiler that has yet to finish it, if it was built with `-flto`.
    Object(Option<Finisher>),
    /// The same, for any of its members.
    Archive(Option<Finisher>),
    Shared,
}

/// `-flto` leaves a compiler's own form of the code in an object, which only that compiler can read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Finisher {
    Gcc,
    Clang,
}

pub fn read(bytes: &[u8]) -> object::Result<Contents> {
    if let Ok(archive) = ArchiveFile::parse(bytes) {
        let index = archive.symbols()?.into_iter().flatten();
        let symbols = index.map(|symbol| Ok(String::from_utf8_lossy(symbol?.name()).into_owned()));
        let finisher = archive.members().find_map(|member| finisher_of(member.ok()?.data(bytes).ok()?));
        return Ok(Contents { form: Form::Archive(finisher), symbols: symbols.collect::<object::Result<_>>()? });
    }
    if let finisher @ Some(_) = finisher_of(bytes) {
        return Ok(Contents { form: Form::Object(finisher), symbols: Vec::new() });
    }
    let file = object::File::parse(bytes)?;
    let offered = file.symbols().chain(file.dynamic_symbols()).filter(|it| it.is_global() && !it.is_undefined());
    Ok(Contents {
        form: if file.kind() == ObjectKind::Dynamic { Form::Shared } else { Form::Object(None) },
        symbols: offered.filter_map(|symbol| Some(symbol.name().ok()?.to_owned())).collect(),
    })
}

fn finisher_of(bytes: &[u8]) -> Option<Finisher> {
    if bytes.starts_with(b"BC\xC0\xDE") {
        return Some(Finisher::Clang);
    }
    let file = object::File::parse(bytes).ok().filter(|file| file.kind() == ObjectKind::Relocatable)?;
    file.symbol_by_name(GCC_MARK).map(|_| Finisher::Gcc)
}

/// The name under which a shared library asks to be loaded, whatever its file is called.
pub struct Soname<'a> {
    pub name: &'a OsStr,
    /// Where the tag of its entry in the dynamic section lies in the file.
    tag: Range<usize>,
    library: &'a [u8],
}

impl<'a> Soname<'a> {
    pub fn of(library: &'a [u8]) -> Option<Self> {
        let file = object::File::parse(library).ok()?;
        let (dynamic, strings) = (file.section_by_name(".dynamic")?, file.section_by_name(".dynstr")?);
        // The section is a list of words: a tag, its value, the next tag, and so on.
        let (words, _) = dynamic.data().ok()?.as_chunks::<WORD>();
        let index = (0..words.len()).step_by(2).find(|&index| i64::from_le_bytes(words[index]) == elf::DT_SONAME)?;
        let rest = strings.data().ok()?.get(usize::from_le_bytes(*words.get(index + 1)?)..)?;
        let name = OsStr::from_bytes(CStr::from_bytes_until_nul(rest).ok()?.to_bytes());
        let start = dynamic.file_range()?.0 as usize + index * WORD;
        Some(Self { name, tag: start..start + WORD, library })
    }

    /// A copy of the library that has no SONAME.
    pub fn removed(&self) -> Vec<u8> {
        let mut copy = self.library.to_vec();
        // The linker passes over an entry with this tag.
        copy[self.tag.clone()].copy_from_slice(&elf::DT_DEBUG.to_le_bytes());
        copy
    }
}
