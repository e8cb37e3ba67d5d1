//! Writes a file whole or not at all, by way of a draft. A device, a pipe or a descriptor of the process is written to as
//! it is.

use std::fs;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use extend_runtime::Outcome;
use extend_runtime::files::Draft;
use extend_runtime::native::{Call, Duty, Stage};

use super::handles::{self, STDOUT, with_table};
use super::stream::{Mode, Stream, Surroundings};
use super::{path_of, reason, shown};

/// Takes the next bytes of a file.
pub type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> Outcome<()>;

/// The path `-` is standard output.
pub fn write_whole(call: &Call, path: &[u8], contents: impl FnOnce(Sink) -> Outcome<()>) -> Outcome<()> {
    if path == b"-" {
        return contents(&mut |bytes| handles::write_bytes(call, STDOUT, bytes));
    }
    handles::flush_files(call)?;
    let name = format!("`{}`", shown(path));
    let failed = |error| call.error(format!("cannot write {name}: {}", reason(&error)));
    if let Some(stream) = with_table(call, |table| Ok(table.shared_output(path_of(path), &name)))?.map_err(failed)? {
        contents(&mut |bytes| with_table(call, |table| table.write(stream, bytes)))?;
        return with_table(call, |table| table.flush(|other| other == stream));
    }
    let existing = match fs::metadata(path_of(path)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        found => Some(found.map_err(failed)?),
    };
    if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        let surroundings = Surroundings::of(call);
        let open = || Stream::open(path, Mode::parse(b"a")?, &surroundings);
        let mut stream = call.detached(open).map_err(failed)?;
        let written = contents(&mut |bytes| call.detached(|| stream.write_all(bytes)).map_err(failed));
        let closed = call.detached(|| stream.close());
        return written.and_then(|()| closed.map_err(failed));
    }
    let duties = call.duties();
    // The draft is dropped first, so a stop never finds it without its duty.
    let (_removal, draft) = start_draft(path_of(path), existing.map(|it| it.permissions()), call).map_err(failed)?;
    let mut writer = BufWriter::new(draft.file());
    contents(&mut |bytes| call.detached(|| writer.write_all(bytes)).map_err(failed))?;
    writer.into_inner().map_err(|error| failed(error.into_error()))?;
    call.detached(|| draft.publish(|step| duties.uninterrupted(step))).map_err(failed)
}

/// Makes a draft with the permissions of the file that it will replace, and has it removed if the run is stopped.
fn start_draft(path: &Path, permissions: Option<fs::Permissions>, call: &Call) -> io::Result<(Option<Duty>, Draft)> {
    let (duties, start) = (call.duties(), if call.is_on_ranks() { Draft::hidden } else { Draft::new });
    if permissions.is_some() {
        // Renaming would get round the protection of a read-only file.
        fs::File::options().write(true).open(path)?;
    }
    duties.uninterrupted(|| {
        let draft = start(path, permissions.as_ref().map_or(0o666, PermissionsExt::mode))?;
        // The umask may have taken some away. Some file systems have none to set.
        _ = permissions.map(|permissions| draft.file().set_permissions(permissions));
        let remove = |path: std::path::PathBuf| duties.add(Stage::Files, move || _ = fs::remove_file(&path));
        Ok((draft.path().map(Path::to_owned).map(remove), draft))
    })
}
