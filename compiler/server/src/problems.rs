//! Keeps the editor's errors and warnings up to date, for the open documents and all the files of their projects.

use std::collections::BTreeMap;
use std::path::PathBuf;

use extend_front::diagnostic::Diagnostic as Finding;
use extend_front::ir::Span;
use lsp_types::{Diagnostic, DiagnosticRelatedInformation, DiagnosticSeverity, Message, PublishDiagnosticsParams};

use crate::check::{Check, Checks};
use crate::file::File;
use crate::project::Project;
use crate::workspace::Workspace;

/// More than these from one project would only slow the editor down.
const MOST_SHOWN: usize = 1000;

/// What the editor has been told of each file.
#[derive(Default)]
pub struct Published(BTreeMap<PathBuf, PublishDiagnosticsParams>);

impl Published {
    /// The news for the editor: each file whose problems or version have changed.
    pub fn update(&mut self, workspace: &Workspace, checks: &mut Checks) -> Vec<PublishDiagnosticsParams> {
        let mut current = BTreeMap::new();
        let projects = Vec::from_iter(workspace.open_files().map(|file| Project::around(workspace, &file)));
        checks.keep_only(&projects);
        for project in &projects {
            let check = checks.of(workspace, project);
            let (errors, warnings) = check.diagnostics.iter().partition::<Vec<_>, _>(|finding| finding.is_error());
            let found = errors.into_iter().chain(warnings).take(MOST_SHOWN).map(|it| diagnostic(it, check, project));
            let open = project.files.iter().filter(|file| workspace.document(&file.path).is_some());
            for (file, diagnostic) in open.map(|file| (&**file, None)).chain(found.map(|(file, it)| (file, Some(it)))) {
                let report = current.entry(file.path.clone()).or_insert_with(|| PublishDiagnosticsParams {
                    uri: file.uri.clone(),
                    version: workspace.document(&file.path).map(|document| document.version),
                    diagnostics: Vec::new(),
                });
                // A file may be in several projects.
                report.diagnostics.extend(diagnostic.filter(|it| !report.diagnostics.contains(it)));
            }
        }
        let is_gone = |(path, old): &(&PathBuf, &PublishDiagnosticsParams)| {
            current.get(*path).is_none_or(|new| new.uri != old.uri)
        };
        let cleared = self.0.iter().filter(is_gone).map(|(_, old)| PublishDiagnosticsParams {
            uri: old.uri.clone(),
            version: None,
            diagnostics: Vec::new(),
        });
        let changed = current.iter().filter(|&(path, report)| self.0.get(path) != Some(report));
        let news = cleared.chain(changed.map(|(_, report)| report.clone())).collect();
        self.0 = current;
        news
    }

    /// Has the next update speak of a document, whether or not it has changed.
    pub fn refresh(&mut self, path: &PathBuf) {
        if let Some(report) = self.0.get_mut(path) {
            report.version = None;
        }
    }
}

/// A finding with no place in the user's files goes at the top of the project's first.
fn diagnostic<'a>(finding: &Finding, check: &'a Check, project: &'a Project) -> (&'a File, Diagnostic) {
    let locate = |span: Span| {
        let file = check.sources.get(span.source as usize)?.as_deref()?;
        Some((file, span.start as usize..span.end as usize))
    };
    let mut labels = finding.labels().iter().filter_map(|(span, label)| Some((locate(*span)?, label.as_str())));
    let ((file, place), label) = labels.next().unwrap_or(((&project.files[0], 0..0), ""));
    let related = Vec::from_iter(labels.map(|((file, place), label)| DiagnosticRelatedInformation {
        location: file.location(&place),
        message: label.to_owned(),
    }));
    let label = Some(label).filter(|label| !finding.title().contains(label));
    let lines = [finding.title()].into_iter().chain(label).chain(finding.notes().iter().map(String::as_str));
    let diagnostic = Diagnostic {
        range: file.range(&place),
        severity: Some(if finding.is_error() { DiagnosticSeverity::Error } else { DiagnosticSeverity::Warning }),
        source: Some("extendc".to_owned()),
        message: Message::String(Vec::from_iter(lines).join("\n")),
        related_information: (!related.is_empty()).then_some(related),
        ..Diagnostic::default()
    };
    (file, diagnostic)
}
