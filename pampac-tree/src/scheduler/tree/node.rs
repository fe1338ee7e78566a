//! A node of the tree, and how a round's results colour it.

use std::collections::HashMap;

use pampac_core::Failure;
use pampac_format::{stored_struct, v2};

use crate::{Colour, Rules, Segment, Sequence};

/// A corrector sequence, and those predicted from it.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Node {
    pub id: u64,
    pub sequence: Sequence,
    pub colour: Colour,
    /// The paper's h: children try multiples of it.
    pub base_step: f64,
    /// The paper's ν_init: the steps that the parent had taken when this node was predicted.
    pub parent_iterations: u32,
    /// The corrector steps spent on this node, a failed one included.
    pub steps: u32,
    /// In order of rising step.
    pub children: Vec<Node>,
}

stored_struct!(Node => v2::Node {
    id, sequence, colour, base_step, parent_iterations, steps, children,
});

impl Node {
    pub fn new(id: u64, sequence: Sequence, parent_iterations: u32) -> Self {
        let converged = sequence.solution.is_some();
        Self {
            id,
            colour: if converged {
                Colour::Green
            } else {
                Colour::Red
            },
            base_step: sequence.step,
            sequence,
            parent_iterations,
            steps: 0,
            children: Vec::new(),
        }
    }

    pub fn is_green(&self) -> bool {
        self.colour == Colour::Green
    }

    /// Whether this is a leaf with an iterate, better than a bare predictor, to predict from.
    pub fn can_spawn(&self, rules: &Rules) -> bool {
        let corrected = self.is_green() || self.steps > 0;
        corrected && self.children.is_empty() && self.base_step >= rules.step.min
    }

    /// This node and all below it, level by level.
    pub fn breadth_first(&self) -> Vec<&Self> {
        let mut nodes = vec![self];
        let mut next = 0;
        while let Some(&node) = nodes.get(next) {
            nodes.extend(&node.children);
            next += 1;
        }
        nodes
    }

    /// Tells each unconverged sequence in this subtree of the point before it, where that has converged.
    pub fn introduce_solutions(&mut self) {
        for child in &mut self.children {
            if let Some(solution) = self
                .sequence
                .solution
                .as_ref()
                .filter(|_| !child.is_green())
            {
                child.sequence.previous = Some(solution.pose());
            }
            child.introduce_solutions();
        }
    }

    /// Enters a round's results in this subtree, and colours its nodes.
    pub fn update(&mut self, results: &mut HashMap<u64, Result<Sequence, Failure>>, rules: &Rules) {
        let was_green = self.is_green();
        match results.remove(&self.id) {
            Some(Ok(sequence)) => {
                self.colour = sequence.colour(&rules.convergence);
                self.steps = sequence.iterations();
                self.sequence = sequence;
            }
            Some(Err(failure)) => {
                self.colour = Colour::Black(failure.into());
                self.steps += 1;
            }
            None => {}
        }
        for child in &mut self.children {
            let checked = was_green && child.is_green();
            child.update(results, rules);
            // The child was predicted from an iterate, and that may have converged elsewhere.
            if let (Some(from), Some(to)) = (&self.sequence.solution, &child.sequence.solution)
                && !checked
                && let Some(why) = Segment::new(from, to, rules).rejection(&child.sequence)
            {
                child.colour = Colour::Black(why);
            }
        }
    }
}
