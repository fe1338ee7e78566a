//! The tree in Graphviz's language.

use super::node::Node;
use crate::{Colour, Rules};

pub(super) fn draw(root: &Node, rules: &Rules) -> String {
    let mut text = String::from("digraph tree {\n  node [shape=box, style=\"rounded,filled\"];\n");
    for node in root.breadth_first() {
        let fill = match node.colour {
            Colour::Green => "palegreen",
            Colour::Yellow => "gold",
            Colour::Red => "salmon",
            Colour::Black(_) => "gray",
        };
        let lambda = node.sequence.z[rules.lambda_index];
        let residual = (node.sequence.solution.as_ref().map(|point| point.residual))
            .or(node.sequence.history.last().map(|norms| norms.residual))
            .map_or(String::new(), |residual| format!(", ‖F‖ = {residual:.1e}"));
        let label = format!("λ = {lambda:.5e}\\nν = {}{residual}", node.steps);
        text += &format!("  n{} [fillcolor={fill}, label=\"{label}\"];\n", node.id);
        for child in &node.children {
            let (from, to, step) = (node.id, child.id, child.sequence.step);
            text += &format!("  n{from} -> n{to} [label=\" h = {step:.2e}\"];\n");
        }
    }
    text + "}\n"
}
