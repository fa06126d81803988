//! Tells the orders of a chart apart.

use std::collections::HashMap;

use super::Bar;

const LETTERS: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
/// The golden angle, which keeps any number of hues far apart.
const DEGREES_BETWEEN_HUES: usize = 137;

/// Numbers the orders by their first start.
pub struct Orders {
    names: Vec<String>,
    numbers: HashMap<String, usize>,
}

impl Orders {
    pub fn of<'a>(bars: impl Iterator<Item = &'a Bar>) -> Orders {
        let mut starts =
            Vec::from_iter(bars.filter(|bar| !bar.order.is_empty()).map(|bar| (bar.work.start, &bar.order)));
        starts.sort();
        let mut orders = Orders { names: Vec::new(), numbers: HashMap::new() };
        for (_, name) in starts {
            if !orders.numbers.contains_key(name) {
                orders.numbers.insert(name.clone(), orders.names.len());
                orders.names.push(name.clone());
            }
        }
        orders
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Absent once the letters have run out.
    pub fn letter(&self, name: &str) -> Option<char> {
        LETTERS.chars().nth(*self.numbers.get(name)?)
    }

    /// In CSS.
    pub fn colour(&self, name: &str) -> Option<String> {
        Some(format!("hsl({},90%,62%)", (30 + self.numbers.get(name)? * DEGREES_BETWEEN_HUES) % 360))
    }
}
