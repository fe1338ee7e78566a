//! The paper's tree of speculative steps (its Algorithm 3).
//!
//! D. A. Aruliah, L. van Veen and A. Dubitski, *PAMPAC: A Parallel Adaptive Method for
//! Pseudo-Arclength Continuation*, arXiv:1312.3491.
//!
//! The root is the last accepted point. Every other node is a corrector sequence, predicted from
//! the current iterate of its parent, converged or not. A round gives new children to the leaves,
//! takes one step on every red and yellow node, and prunes.

mod graphviz;
mod node;
mod prune;

use pampac_core::Vector;
use pampac_format::{stored_struct, v2};
use serde::{Deserialize, Serialize};

use self::node::Node;
use crate::{
    Colour, Job, Rejection, RejectionLog, Reply, Rules, Scheduler, Sequence, Solution, Task,
};

/// After all children have failed, the longest new step is this fraction of the shortest of theirs.
const BELOW_FAILED: f64 = 0.9;

/// The shape of the tree.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TreeOptions {
    /// The paper's D: how many steps beyond the last accepted point are tried at once.
    pub depth: usize,
    /// The paper's tₖ, rising: a node's children try these multiples of its step.
    pub scales: Vec<f64>,
    /// What a node's step is multiplied by when all its children have failed.
    /// Default: 0.9·t_min/t_max, so that the longest new step is shorter than any that failed.
    pub shrink: Option<f64>,
}

impl Default for TreeOptions {
    fn default() -> Self {
        Self {
            depth: 2,
            scales: vec![0.75, 1.0, 2.0],
            shrink: None,
        }
    }
}

impl TreeOptions {
    /// The nodes below the root of the full tree, W + W² + … + Wᴰ: the most workers it can use.
    #[doc(hidden)]
    pub fn nodes(&self) -> usize {
        let grow = |below: usize, _| below.saturating_add(1).saturating_mul(self.scales.len());
        (0..self.depth.min(1 << 16)).fold(0, grow)
    }

    /// The base step of a node whose children, tried with the base step `failed`, all failed.
    fn shrunk(&self, failed: f64, max_step: f64) -> f64 {
        let least = self.scales.first().copied().unwrap_or(1.0);
        let most = self.scales.last().copied().unwrap_or(1.0);
        // If even the shortest child was cut to the limit, shrink from there, or it would recur.
        failed.min(max_step / least) * self.shrink.unwrap_or(BELOW_FAILED * least / most)
    }

    /// The steps of a node's children, rising. Of those that reach the limit, one is kept.
    fn steps(&self, base: f64, max_step: f64) -> Vec<f64> {
        let step = |scale: &f64| (scale * base).min(max_step);
        let mut steps: Vec<f64> = self.scales.iter().map(step).collect();
        steps.dedup();
        steps
    }
}

/// The paper's parallel scheduler.
#[derive(Clone, Debug, PartialEq)]
pub struct Tree {
    options: TreeOptions,
    root: Node,
    /// The direction in which the root predicts: the secant from the point before it.
    direction: Vector,
    next_id: u64,
}

stored_struct!(Tree => v2::Tree { options, root, direction, next_id });

impl Tree {
    /// Starts from a point of the curve, with a base step of this length.
    pub fn new(options: TreeOptions, start: Solution, step: f64, rules: &Rules) -> Self {
        let direction = start.tangent.clone();
        let mut sequence = Sequence::predict(&start.z, direction.clone(), 0.0, rules);
        (sequence.step, sequence.solution) = (step, Some(start));
        Self {
            options,
            root: Node::new(0, sequence, 0),
            direction,
            next_id: 1,
        }
    }

    /// Gives children to the leaves, breadth first, while there are free workers.
    fn spawn(&mut self, mut free: usize, rules: &Rules) {
        let needs_secants =
            (self.root.sequence.solution.as_ref()).is_some_and(|root| root.is_tangentless);
        let mut level: Vec<(Option<Vector>, &mut Node)> = vec![(None, &mut self.root)];
        for _ in 0..self.options.depth {
            let mut below = Vec::new();
            for (parent, node) in level {
                if free > 0 && node.can_spawn(rules) {
                    let z = &node.sequence.z;
                    let direction = match parent {
                        Some(parent) => rules.metric.secant(&parent, z).into(),
                        None => self.direction.clone(),
                    };
                    // Short of workers, the long steps go first: without them h could not grow.
                    let steps = self.options.steps(node.base_step, rules.max_step(z));
                    for &step in &steps[steps.len().saturating_sub(free)..] {
                        let mut sequence = Sequence::predict(z, direction.clone(), step, rules);
                        sequence.previous = needs_secants.then(|| node.sequence.pose());
                        let child = Node::new(self.next_id, sequence, node.sequence.iterations());
                        node.children.push(child);
                        self.next_id += 1;
                    }
                    free -= node.children.len();
                }
                let z = &node.sequence.z;
                below.extend(
                    node.children
                        .iter_mut()
                        .map(|child| (Some(z.clone()), child)),
                );
            }
            level = below;
        }
    }

    /// Prunes what has failed. A secant does not come nearer to the curve's direction as the step shrinks, so a root whose
    /// children were all off the curve twice predicts along its tangent next.
    fn remove_black(&mut self, rules: &Rules, log: &mut RejectionLog) {
        let is_off = |child: &Node| {
            matches!(
                child.colour,
                Colour::Black(Rejection::NotSmooth | Rejection::Jumped)
            )
        };
        let was_off = self.root.children.iter().any(is_off);
        self.root.remove_black(&self.options, rules, log);
        if was_off && self.root.children.is_empty() && log.streak > self.options.scales.len() as u64
        {
            self.direction = self.root.sequence.pose().tangent;
        }
    }

    /// The red and yellow nodes, breadth first.
    fn unconverged(&self) -> impl Iterator<Item = &Node> {
        let nodes = self.root.breadth_first().into_iter();
        nodes.filter(|node| !node.is_green())
    }
}

impl Scheduler for Tree {
    fn plan(&mut self, workers: usize, rules: &Rules) -> Vec<Job> {
        if self.root.base_step < rules.step.min {
            return Vec::new();
        }
        self.spawn(workers.saturating_sub(self.unconverged().count()), rules);
        // The paper's tree, with its tolerance and its lengths, does not look for a ridge of ‖F‖ between two points.
        if rules.is_measured() || rules.centre.is_some() && rules.convergence.tolerance.is_none() {
            self.root.introduce_solutions();
        }
        let job = |node: &Node| Job {
            id: node.id,
            task: Task::Follow,
            sequence: node.sequence.clone(),
        };
        self.unconverged().take(workers).map(job).collect()
    }

    fn absorb(&mut self, replies: Vec<Reply>, rules: &Rules, log: &mut RejectionLog) {
        let mut results = (replies.into_iter())
            .map(|reply| (reply.id, reply.result))
            .collect();
        self.root.update(&mut results, rules);
        self.remove_black(rules, log);
        self.root.keep_fastest_paths(log);
    }

    fn candidate(&self) -> Option<&Solution> {
        match &self.root.children[..] {
            [only] => only.sequence.solution.as_ref(),
            _ => None,
        }
    }

    fn accept(&mut self, rules: &Rules) -> u64 {
        if let Some(next) = self.root.children.pop() {
            let secant = rules.metric.secant(&self.root.sequence.z, &next.sequence.z);
            (self.direction, self.root) = (secant.into(), next);
        }
        self.root.id
    }

    fn reject(&mut self, why: Rejection, rules: &Rules, log: &mut RejectionLog) {
        if let Some(candidate) = self.root.children.first_mut() {
            candidate.colour = Colour::Black(why);
        }
        self.remove_black(rules, log);
    }

    fn graphviz(&self, rules: &Rules) -> Option<String> {
        Some(graphviz::draw(&self.root, rules))
    }
}
