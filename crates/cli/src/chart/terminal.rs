//! A chart in block characters, which reads without colour too.

use std::io::{self, BufWriter, Write};

use anyhow::Result;
use console::{Color, Style, Term};
use unicode_width::UnicodeWidthStr;

use super::{Bar, Chart, Row, Sample, axis, fitted};
use crate::output::records::Firmness;

const DEFAULT_WIDTH: u16 = 120;
const COLUMNS_PER_TICK: usize = 9;
const IDLE: char = '·';
const DOWN: char = '╱';
const SETUP: char = '─';
/// Half a cell, which parts a bar from the one before it.
const BAR_START: char = '▐';
const LEVELS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

#[derive(Clone, Copy, PartialEq)]
enum Ink {
    Faint,
    Load,
    Bar(Firmness),
    Name(Firmness),
    Order,
}

/// Text takes the first of its cells, and leaves the others empty.
type Cell = (String, Ink);

fn look(firmness: Firmness) -> (char, Color) {
    match firmness {
        Firmness::Fixed => ('█', Color::Blue),
        Firmness::Movable => ('▓', Color::Green),
        Firmness::Hold => ('▒', Color::Yellow),
    }
}

impl Ink {
    fn paint(self, text: &str) -> String {
        let style = match self {
            Ink::Faint => Style::new().dim(),
            Ink::Order => Style::new().bold(),
            Ink::Load => Style::new().cyan(),
            Ink::Bar(firmness) => Style::new().fg(look(firmness).1),
            Ink::Name(firmness) => Style::new().fg(look(firmness).1).reverse(),
        };
        style.apply_to(text).to_string()
    }
}

impl Chart<'_> {
    pub fn print(&self, width: Option<u16>) -> Result<()> {
        let width = width.or(Term::stdout().size_checked().map(|(_, columns)| columns)).unwrap_or(DEFAULT_WIDTH);
        let width = usize::from(width.max(40));
        let heading = |row: &Row| match row.capacity {
            1 => fitted(&row.name, width / 4),
            units => format!("{} ×{units}", fitted(&row.name, width / 4)),
        };
        let margin = self.rows.iter().map(|row| heading(row).width() + 1).max().unwrap_or(0);
        let (width, mut out) = (width - margin, BufWriter::new(io::stdout().lock()));

        writeln!(out, "{}\n\n{:margin$}{}", self.zone.show_period(self.period), "", self.ruler(width))?;
        for row in &self.rows {
            let mut heading = heading(row);
            for line in self.lines(row, width) {
                let runs = line.chunk_by(|a, b| a.1 == b.1);
                let painted =
                    runs.map(|run| run[0].1.paint(&String::from_iter(run.iter().map(|cell| cell.0.as_str()))));
                writeln!(out, "{heading}{}{}", " ".repeat(margin - heading.width()), String::from_iter(painted))?;
                heading.clear();
            }
        }
        writeln!(out, "\n{:margin$}{}", "", self.legend())?;
        for line in self.order_legend(width) {
            writeln!(out, "{:margin$}{line}", "")?;
        }
        Ok(out.flush()?)
    }

    fn ruler(&self, width: usize) -> String {
        let mut line = String::new();
        for tick in axis::ticks(self.period, width / COLUMNS_PER_TICK, self.zone) {
            let column = self.position(tick.time, width).round() as usize;
            if column >= line.width() && column + 1 + tick.label.len() <= width {
                line += &format!("{}▏{}", " ".repeat(column - line.width()), tick.label);
            }
        }
        line
    }

    fn lines(&self, row: &Row, width: usize) -> Vec<Vec<Cell>> {
        let samples = self.samples(row, width);
        let empty = |sample: &Sample| (if sample.down == row.capacity { DOWN } else { IDLE }.to_string(), Ink::Faint);
        let load = |sample: &Sample| match (u64::from(sample.used) * 8).div_ceil(row.capacity.into()) {
            0 if sample.down > 0 => (DOWN.to_string(), Ink::Faint),
            0 => empty(sample),
            level => (LEVELS[level.min(8) as usize - 1].to_string(), Ink::Load),
        };
        let mut lines = Vec::new();
        if row.capacity > 1 || row.lanes.is_empty() {
            lines.push(samples.iter().map(load).collect());
        }
        for lane in &row.lanes {
            let mut cells = Vec::from_iter(samples.iter().map(empty));
            let mut taken = 0;
            lane.iter().for_each(|bar| self.draw(bar, &mut cells, &mut taken));
            lines.push(cells);
        }
        lines
    }

    /// The cells before `taken` belong to earlier bars.
    fn draw(&self, bar: &Bar, cells: &mut [Cell], taken: &mut usize) {
        let (ink, width) = (Ink::Bar(bar.firmness), cells.len());
        for column in self.columns(bar.held, width).filter(|column| column >= taken) {
            cells[column] = (SETUP.into(), ink);
        }
        if !bar.work.overlaps(self.period) {
            return;
        }
        let work = self.visible_columns(bar.work, width);
        let Some(own) = cells.get_mut(work.start.max(*taken)..work.end) else { return };
        *taken = work.end;
        own.fill((look(bar.firmness).0.into(), ink));
        if own.len() > 1 {
            own[0].0 = BAR_START.into();
        }
        if let Some(letter) = self.orders.letter(&bar.order)
            && let Some(first) = own.first_mut()
        {
            *first = (letter.into(), Ink::Order);
        }
        // The last cell keeps its shade, which tells the kind.
        let room = own.len().saturating_sub(2);
        if room >= bar.id.width().clamp(1, 4) {
            let name = fitted(&bar.id, room);
            own[1..=name.width()].fill((String::new(), Ink::Name(bar.firmness)));
            if name.width() > 0 {
                own[1].0 = name;
            }
        }
    }

    /// The letter with which each order's bars begin, in lines of at most `width`.
    fn order_legend(&self, width: usize) -> Vec<String> {
        let names = self.orders.names();
        let key = |name: &String| Some(format!("{} {}", self.orders.letter(name)?, fitted(name, width / 2)));
        let mut keys = Vec::from_iter(names.iter().map_while(key));
        if keys.len() < names.len() {
            keys.push(format!("{} more: see --order", names.len() - keys.len()));
        }
        let mut lines = Vec::from_iter((!keys.is_empty()).then(|| String::from("orders:")));
        for key in keys {
            match lines.last_mut() {
                Some(line) if line.width() + 3 + key.width() <= width => *line += &format!("   {key}"),
                _ => lines.push(key),
            }
        }
        lines
    }

    fn legend(&self) -> String {
        let kinds = [Firmness::Fixed, Firmness::Movable, Firmness::Hold].into_iter();
        let kinds = kinds.filter(|kind| self.has(|bar| bar.firmness == *kind));
        let mut keys =
            Vec::from_iter(kinds.map(|kind| (Ink::Bar(kind), look(kind).0.to_string().repeat(2), kind.word())));
        keys.extend(
            self.has(|bar| bar.held != bar.work).then(|| (Ink::Faint, SETUP.to_string().repeat(2), "setup, teardown")),
        );
        keys.extend(self.has_load().then(|| (Ink::Load, "▂▅".into(), "load")));
        keys.extend(self.has_downtime().then(|| (Ink::Faint, DOWN.to_string().repeat(2), "down")));
        keys.push((Ink::Faint, IDLE.to_string().repeat(2), "free"));
        Vec::from_iter(keys.iter().map(|(ink, sample, word)| format!("{} {word}", ink.paint(sample)))).join("   ")
    }
}
