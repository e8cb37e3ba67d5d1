//! Shows a runtime error: its place, the cells and calls that led there, and for a circular reference the ring.
//!
//! Places inside the library are left out, so that the first one shown is the user's call.

use codespan_reporting::diagnostic::{Label, LabelStyle};
use codespan_reporting::term::termcolor::WriteColor;

use crate::abi::{ProgramDef, SiteId, VariableDef};
use crate::eval::{Failure, Path, Step};
use crate::render::{self, Message};

/// How many items are shown at each end of a long trail or ring.
const ENDS: usize = 4;

pub fn print(program: &ProgramDef, failure: &Failure) {
    write(&mut render::standard_error(), program, failure);
}

pub fn write(stream: &mut dyn WriteColor, program: &ProgramDef, failure: &Failure) {
    let mut message = Message::error().with_message(&failure.message);
    if !failure.ring.inner.is_empty() {
        add_ring(program, &mut message, failure);
    } else if failure.has_no_place {
        add_trail(program, &mut message, &levels(program, &failure.path.outer), None);
    } else {
        add_trail(program, &mut message, &kept_levels(program, &failure.path), Some(failure.path.omitted_places));
    }
    let related = failure.related.filter(|&(site, _)| program.is_own(site));
    message.labels.extend(related.map(|(site, text)| label(program, LabelStyle::Secondary, site, text)));
    message.notes.extend(failure.hint.iter().map(|hint| format!("hint: {hint}")));
    let source = |id: usize| (program.sources[id].name.as_str(), program.sources[id].text.as_str());
    // If the stream fails, there is nobody left to tell.
    _ = render::write(stream, message, source);
}

/// One formula or function body that was in progress.
struct Level {
    /// How far it had got.
    site: SiteId,
    /// What the formula was computing; `None` in a function's body.
    goal: Option<String>,
}

/// The user's own levels, innermost first.
fn levels<'a>(program: &ProgramDef, steps: impl IntoIterator<Item = &'a Step>) -> Vec<Level> {
    let mut levels: Vec<Level> = Vec::new();
    for step in steps {
        match (goal(step), levels.last_mut()) {
            (Err(site), _) => levels.push(Level { site, goal: None }),
            (Ok((_, name)), Some(Level { goal: goal @ None, .. })) => *goal = Some(name),
            (Ok((variable, name)), _) => levels.push(Level { site: variable.site, goal: Some(name) }),
        }
    }
    levels.retain(|level| program.is_own(level.site));
    levels
}

/// Across a gap, a place and the variable after it do not belong together.
fn kept_levels(program: &ProgramDef, path: &Path) -> Vec<Level> {
    if path.omitted + path.omitted_places == 0 {
        return levels(program, path.inner.iter().chain(&path.outer));
    }
    levels(program, &path.inner).into_iter().chain(levels(program, &path.outer)).collect()
}

/// The variable of a step and the part of it that was wanted, or else the step's place.
fn goal(step: &Step) -> Result<(&'static VariableDef, String), SiteId> {
    Ok(match *step {
        Step::At(site) => return Err(site),
        Step::Single(it) => (it, format!("`{}`", it.name.as_str())),
        Step::Cell { variable: it, row, column } => (it, format!("`{}[{row}, {column}]`", it.name.as_str())),
        Step::Dimensions(it) => (it, format!("the size of `{}`", it.name.as_str())),
        Step::Targets(it) => (it, format!("a slice on the left of `{}`", it.name.as_str())),
    })
}

impl Level {
    /// Such as "computing `x[1, 0]` in `f`".
    fn activity(&self, program: &ProgramDef) -> String {
        self.goal
            .as_ref()
            .map_or_else(|| self.scope(program), |goal| format!("computing {goal} {}", self.scope(program)))
    }

    fn scope(&self, program: &ProgramDef) -> String {
        match program.sites[self.site].function.as_str() {
            "" => "among the globals".to_owned(),
            function => format!("in `{function}`"),
        }
    }

    fn is_call_of(&self, program: &ProgramDef, inner: &Self) -> bool {
        inner.goal.is_none() && program.sites[self.site].callee.as_str() == program.sites[inner.site].function.as_str()
    }
}

/// Marks the innermost level, and lists the others.
fn add_trail(program: &ProgramDef, message: &mut Message, levels: &[Level], omitted: Option<usize>) {
    let Some(innermost) = levels.first() else { return };
    message.labels.push(label(program, LabelStyle::Primary, innermost.site, innermost.activity(program)));
    let caller = levels.get(1).filter(|next| next.is_call_of(program, innermost) && next.site != innermost.site);
    message.labels.extend(caller.map(|caller| label(program, LabelStyle::Secondary, caller.site, "called here")));
    let lines = levels.array_windows().map(|[inner, outer]| {
        let verb = if outer.is_call_of(program, inner) { "called" } else { "needed" };
        format!("{verb} at {}, {}", program.location(outer.site), outer.activity(program))
    });
    message.notes.extend(shortened(lines.collect(), omitted, "steps"));
}

/// Marks the references that make up the ring. Of the way to it only the calls are listed: the cells there are not at
/// fault.
fn add_ring(program: &ProgramDef, message: &mut Message, failure: &Failure) {
    let mut ring = kept_levels(program, &failure.ring);
    ring.retain(|level| level.goal.is_some());
    ring.reverse();
    let mut names: Vec<String> = ring.iter().flat_map(|level| level.goal.clone()).collect();
    if let Some(first) = names.first().cloned() {
        message.message += &format!(": {first} needs itself");
        names.push(first);
    }
    let mut marked = Vec::new();
    for (level, [name, next]) in ring.iter().zip(names.array_windows()) {
        if !marked.contains(&level.site) && marked.len() < 2 * ENDS {
            let style = if marked.is_empty() { LabelStyle::Primary } else { LabelStyle::Secondary };
            message.labels.push(label(
                program,
                style,
                level.site,
                format!("{name} needs {next}, {}", level.scope(program)),
            ));
            marked.push(level.site);
        }
    }
    if ring.len() > 1 {
        message.notes.push(format!("the ring: {}", shortened(names, Some(failure.ring.omitted), "cells").join(" → ")));
    }
    message.notes.extend(calls(program, &failure.path));
}

fn calls(program: &ProgramDef, path: &Path) -> Vec<String> {
    let is_own_function = |name: &str| {
        let mut sites = program.sites.iter().enumerate();
        !name.is_empty() && sites.any(|(id, site)| site.function.as_str() == name && program.is_own(id))
    };
    let lines = kept_levels(program, path).into_iter().filter_map(|level| {
        let callee = program.sites[level.site].callee.as_str();
        is_own_function(callee).then(|| format!("`{callee}` was called at {}", program.location(level.site)))
    });
    // Each place that was left out is in a cell or else in a function's body.
    shortened(lines.collect(), Some(path.omitted_places.saturating_sub(path.omitted)), "calls")
}

/// Replaces the middle of a long list by its count. `omitted` items are already missing, or an unknown number.
fn shortened(mut items: Vec<String>, omitted: Option<usize>, noun: &str) -> Vec<String> {
    if omitted != Some(0) || items.len() > 2 * ENDS + 1 {
        let kept = ENDS.min(items.len() / 2);
        let middle = kept..items.len() - kept;
        let count = omitted.map_or("many".to_owned(), |omitted| (omitted + middle.len()).to_string());
        items.splice(middle, [format!("… {count} more {noun} …")]);
    }
    items
}

fn label(program: &ProgramDef, style: LabelStyle, id: SiteId, text: impl std::fmt::Display) -> Label<usize> {
    let site = &program.sites[id];
    Label::new(style, site.source, site.start..site.end).with_message(text)
}
