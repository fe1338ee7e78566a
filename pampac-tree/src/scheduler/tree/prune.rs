//! The two stages of pruning (the paper's Algorithm 4).

use super::node::Node;
use crate::{Colour, RejectionLog, Rules, TreeOptions};

/// A path down from a node, as far as pruning needs to know it.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Path {
    /// The paper's L: the sum of the predictor steps.
    length: f64,
    /// The paper's I: the rounds that it took to bring the path to its present state.
    cost: u32,
    /// The id of the second node, if there is one.
    through: Option<u64>,
}

impl Node {
    /// Stage one: deletes the subtrees of black nodes. A node that loses all its children to this
    /// shortens its step.
    pub(super) fn remove_black(
        &mut self,
        options: &TreeOptions,
        rules: &Rules,
        log: &mut RejectionLog,
    ) {
        if self.children.is_empty() {
            return;
        }
        // Longest first, so that the log ends on why the shortest step failed.
        for child in self.children.iter_mut().rev() {
            if let Colour::Black(why) = &child.colour {
                log.reject(child.id, why.clone(), child.steps);
                child
                    .children
                    .iter()
                    .for_each(|below| below.enter_as_pruned(log));
            } else {
                child.remove_black(options, rules, log);
            }
        }
        (self.children).retain(|child| !matches!(child.colour, Colour::Black(_)));
        if self.children.is_empty() {
            self.base_step = options.shrunk(self.base_step, rules.max_step(&self.sequence.z));
        }
    }

    /// Stage two, from the leaves up: of a node's green and yellow children, keeps the one on the
    /// path that promises the most arclength per round. Red children stay.
    pub(super) fn keep_fastest_paths(&mut self, log: &mut RejectionLog) {
        (self.children.iter_mut()).for_each(|child| child.keep_fastest_paths(log));
        let Some(best) = self.fastest_path().and_then(|path| path.through) else {
            return;
        };
        self.children.retain(|child| {
            let keep = child.id == best || child.colour == Colour::Red;
            if !keep {
                child.enter_as_pruned(log);
            }
            keep
        });
    }

    /// The longest valid (all green) path if L/I for it is at least L/(I + 1) for the longest
    /// viable (green or yellow) path; else the latter.
    fn fastest_path(&self) -> Option<Path> {
        let viable = self.longest_path(Self::is_viable)?;
        let valid = self.longest_path(Self::is_green);
        let faster = |valid: &Path| {
            valid.length * f64::from(viable.cost + 1) >= viable.length * f64::from(valid.cost)
        };
        Some(valid.filter(faster).unwrap_or(viable))
    }

    /// The longest path down from this node, through nodes that are allowed.
    ///
    /// As in the paper's worked examples, a path does not end where it could go on through a
    /// green or yellow child.
    fn longest_path(&self, allowed: fn(&Self) -> bool) -> Option<Path> {
        if !allowed(self) {
            return None;
        }
        let own = Path {
            length: self.sequence.step,
            cost: self.steps,
            through: None,
        };
        if !self.children.iter().any(Self::is_viable) {
            return Some(own);
        }
        let extended = self.children.iter().filter_map(|child| {
            let below = child.longest_path(allowed)?;
            Some(Path {
                length: own.length + below.length,
                cost: own.cost.max(below.cost + child.parent_iterations),
                through: Some(child.id),
            })
        });
        extended.max_by(|a, b| a.length.total_cmp(&b.length))
    }

    fn is_viable(&self) -> bool {
        matches!(self.colour, Colour::Green | Colour::Yellow)
    }

    fn enter_as_pruned(&self, log: &mut RejectionLog) {
        for node in self.breadth_first() {
            log.prune(node.id, node.steps);
        }
    }
}

#[cfg(test)]
mod tests {
    use Colour::{Green, Red, Yellow};
    use pampac_core::Metric;

    use super::*;
    use crate::{Convergence, Rejection, Sequence, StepLimits};

    const BLACK: Colour = Colour::Black(Rejection::NotSmooth);

    fn rules() -> Rules {
        Rules {
            centre: None,
            bounds: [0.0, 1.0],
            targets: Vec::new(),
            metric: Metric::from_scales(&[1.0]),
            lambda_index: 0,
            step: StepLimits {
                initial: 1.0,
                min: 1e-3,
                max: 10.0,
                relative: false,
                max_turn: 1.0,
            },
            convergence: Convergence::default(),
            mesh: None,
            second: None,
        }
    }

    fn options() -> TreeOptions {
        TreeOptions {
            depth: 3,
            scales: vec![0.25, 1.0, 1.5],
            shrink: None,
        }
    }

    /// As in the paper's figures, every node was predicted after one step of its parent.
    fn node(id: u64, colour: Colour, step: f64, steps: u32, children: Vec<Node>) -> Node {
        let sequence = Sequence::predict(&[0.0], vec![1.0].into(), step, &rules());
        Node {
            colour,
            steps,
            children,
            ..Node::new(id, sequence, 1)
        }
    }

    fn ids(node: &Node) -> Vec<u64> {
        node.breadth_first().iter().map(|node| node.id).collect()
    }

    fn paths(node: &Node) -> [(f64, u32); 2] {
        let valid = node.longest_path(Node::is_green).unwrap();
        let viable = node.longest_path(Node::is_viable).unwrap();
        [(valid.length, valid.cost), (viable.length, viable.cost + 1)]
    }

    fn subtree_1() -> Node {
        let children = vec![
            node(11, Green, 1.0 / 16.0, 1, vec![]),
            node(12, Green, 1.0 / 4.0, 1, vec![]),
            node(13, Yellow, 3.0 / 8.0, 1, vec![]),
        ];
        node(1, Green, 0.25, 2, children)
    }

    fn subtree_2() -> Node {
        let children = vec![
            node(21, Yellow, 0.25, 1, vec![]),
            node(22, Red, 1.0, 1, vec![]),
        ];
        node(2, Green, 1.0, 2, children)
    }

    #[test]
    fn the_papers_first_example_keeps_the_valid_path() {
        let mut tree = subtree_1();
        assert_eq!(paths(&tree), [(1.0 / 2.0, 2), (5.0 / 8.0, 3)]);
        tree.keep_fastest_paths(&mut RejectionLog::default());
        assert_eq!(ids(&tree), [1, 12]);
    }

    #[test]
    fn the_papers_second_example_keeps_the_viable_path_and_its_red_node() {
        let mut tree = node(0, Green, 1.0, 2, vec![subtree_1(), subtree_2()]);
        let mut log = RejectionLog::default();
        tree.children[0].keep_fastest_paths(&mut log);
        assert_eq!(paths(&tree), [(3.0 / 2.0, 3), (9.0 / 4.0, 4)]);
        tree.keep_fastest_paths(&mut log);
        assert_eq!(ids(&tree), [0, 2, 21, 22]);
        assert_eq!(log.pruned_steps, 5);
    }

    #[test]
    fn a_black_node_takes_its_subtree_with_it() {
        let doomed = node(3, BLACK, 1.5, 2, vec![node(31, Green, 1.5, 1, vec![])]);
        let mut tree = node(0, Green, 1.0, 2, vec![subtree_2(), doomed]);
        let mut log = RejectionLog::default();
        tree.remove_black(&options(), &rules(), &mut log);
        assert_eq!(ids(&tree), [0, 2, 21, 22]);
        assert_eq!((log.rejected_steps, log.pruned_steps), (2, 1));
        assert_eq!(tree.base_step, 1.0);
    }

    #[test]
    fn a_node_whose_children_all_fail_shrinks_its_step() {
        for (shrink, expected) in [(None, 0.9 * 0.25 / 1.5), (Some(0.5), 0.5)] {
            let mut tree = node(0, Green, 1.0, 2, vec![node(1, BLACK, 1.0, 2, vec![])]);
            let options = TreeOptions {
                shrink,
                ..options()
            };
            tree.remove_black(&options, &rules(), &mut RejectionLog::default());
            assert_eq!(tree.base_step, expected);
        }
    }

    #[test]
    fn of_the_children_past_the_limit_one_is_kept_at_the_limit() {
        assert_eq!(options().steps(12.0, 10.0), [3.0, 10.0]);
    }
}
