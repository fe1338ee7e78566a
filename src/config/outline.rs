//! Finds where the keys of a RON text stand, so that an error can name both its key and its line.

use std::ops::Range;

/// A word, a string or a punctuation mark.
#[derive(Clone, Debug)]
pub(super) struct Token {
    pub span: Range<usize>,
    /// The key that the token is or belongs to, such as `step.min`, in lower case.
    pub key: String,
    /// How many brackets are open.
    pub depth: usize,
}

/// The tokens of a text, up to the first that lies deeper than `max_depth`.
pub(super) fn tokens(text: &str, max_depth: usize) -> Vec<Token> {
    let spans = spans(text);
    let mut tokens = Vec::new();
    // For each open bracket, the key whose value is being read in it.
    let mut open: Vec<Option<String>> = Vec::new();
    for (index, span) in spans.iter().enumerate() {
        let word = &text[span.clone()];
        let next = spans.get(index + 1).map(|next| &text[next.clone()]);
        match (word, open.last_mut()) {
            ("(" | "[" | "{", _) => open.push(None),
            (")" | "]" | "}", _) => drop(open.pop()),
            (",", Some(key)) => *key = None,
            (_, Some(key)) if next == Some(":") => {
                *key = Some(word.chars().take(40).flat_map(char::to_lowercase).collect());
            }
            _ => {}
        }
        let key = open.iter().flatten().cloned().collect::<Vec<_>>().join(".");
        tokens.push(Token {
            span: span.clone(),
            key,
            depth: open.len(),
        });
        if open.len() > max_depth {
            break;
        }
    }
    tokens
}

/// Where the tokens lie, with white space and comments left out.
fn spans(text: &str) -> Vec<Range<usize>> {
    let mut spans = Vec::new();
    let mut start = 0;
    while let Some(first) = text[start..].chars().next() {
        let rest = &text[start..];
        let in_word = |c: char| c.is_alphanumeric() || "_.+-".contains(c);
        let (len, is_token) = if rest.starts_with("//") {
            (rest.find('\n'), false)
        } else if rest.starts_with("/*") {
            (rest.find("*/").map(|end| end + 2), false)
        } else if first == '"' {
            (string_length(rest), true)
        } else if in_word(first) {
            (rest.find(|c| !in_word(c)), true)
        } else {
            (Some(first.len_utf8()), !first.is_whitespace())
        };
        let end = len.map_or(text.len(), |len| start + len);
        if is_token {
            spans.push(start..end);
        }
        start = end;
    }
    spans
}

/// The length of the string literal at the start of `text`, if it is closed.
fn string_length(text: &str) -> Option<usize> {
    let mut escaped = false;
    let closes = |&(_, c): &(usize, char)| {
        let closes = c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        closes
    };
    text.char_indices()
        .skip(1)
        .find(closes)
        .map(|(end, _)| end + 1)
}
