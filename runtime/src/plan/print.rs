//! A plan as text, a line for each range, for the `plans` tuning and for tests.

use std::fmt::{self, Display, Formatter};

use super::{ByteRun, Cut, Keeping, Node, Plan, Reduction, Step};
use crate::cost::Risk;

impl Plan {
    /// `nodes` are those that the plan was made from.
    pub fn text(&self, nodes: &[Node]) -> String {
        let steps = nodes.iter().zip(&self.steps).filter(|(_, step)| !step.need.is_empty());
        let lines = steps.map(|(node, step)| format!("{} {}: {step}\n", node.name, step.need));
        let reduction = self.reduction.map(|reduction| match reduction {
            Reduction::Tiles(tasks) => format!("reduce: {tasks}\n"),
            Reduction::Sweep => "reduce: from the sweep\n".to_owned(),
        });
        lines.chain(self.byte_runs.iter().map(|run| format!("{run}\n"))).chain(reduction).collect()
    }
}

impl Display for ByteRun {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let [layers, inputs, outputs] = [&self.layers, &self.inputs, &self.outputs].map(Vec::len);
        write!(out, "bytes up to {}: {inputs} packed, {layers} computed, {outputs} unpacked, ", self.largest)?;
        write!(out, "in {} buffers and {} parts", self.sizes.len(), self.parts)
    }
}

impl Display for Step {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        out.write_str(match self.keeping {
            Keeping::AsItIs => "as it is",
            Keeping::ByThunks(_) => "by thunks",
            Keeping::Fused => "fused",
            Keeping::Temporary => "temporary",
            Keeping::Stored => "stored",
        })?;
        match self.cut {
            Cut::None => {}
            Cut::Tiles(tasks) => write!(out, ", {tasks}")?,
            Cut::Skewed(tasks, skew) => write!(out, ", {tasks}, {skew}")?,
            Cut::Strips(lanes) => write!(out, ", strips of {lanes} lanes over {} cells", self.cells)?,
            Cut::Lockstep(parts) => write!(out, ", {parts} parts in lockstep over {} cells", self.cells)?,
            Cut::Worklist => out.write_str(", a worklist")?,
        }
        let remarks = [
            (self.host.is_some(), "hosted"),
            (self.is_relayed, "relayed"),
            (self.replaces.is_some(), "in place"),
            (self.route.resumes.is_some(), "from a checkpoint"),
            (self.route.saves, "to a checkpoint"),
            (self.risk != Risk::Sure && self.keeping != Keeping::AsItIs, "a guess"),
            (self.shortcut.is_some(), "thunks first"),
            (self.lay_out == Some(true), "laid out by columns"),
            (self.lay_out == Some(false), "laid out by rows"),
        ];
        remarks.iter().filter(|(holds, _)| *holds).try_for_each(|(_, remark)| write!(out, ", {remark}"))
    }
}
