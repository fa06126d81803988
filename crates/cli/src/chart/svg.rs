//! A chart as an SVG file that needs nothing else. Hovering over a bar tells its details.

use std::io::{self, Write};

use anyhow::Result;
use unicode_width::UnicodeWidthStr;

use super::{Bar, Chart, Row, Sample, axis, fitted};
use crate::files::Destination;
use crate::output::records::Firmness;
use crate::output::{counted, printable};

const PLOT_WIDTH: usize = 1100;
const PIXELS_PER_TICK: usize = 64;
const MARGIN: f64 = 20.0;
const TOP: f64 = 84.0;
const LEGEND_HEIGHT: f64 = 48.0;
const ORDER_LEGEND_HEIGHT: f64 = 20.0;
/// Of the coloured band along the foot of a bar, which tells its order.
const BAND: f64 = 4.0;
const LANE: f64 = 24.0;
const GAP: f64 = 4.0;
/// A generous guess, since the viewer chooses the font.
const CHARACTER_WIDTH: f64 = 7.0;
const MAX_NAME_CHARACTERS: usize = 32;

struct Canvas<'a> {
    chart: &'a Chart<'a>,
    out: &'a mut Destination,
    /// Where the time axis begins.
    left: f64,
}

impl Chart<'_> {
    pub fn write_svg(&self, mut file: Destination, title: &str) -> Result<()> {
        let names = self.rows.iter().map(|row| heading(row).width()).max().unwrap_or(0);
        Canvas { chart: self, out: &mut file, left: 2.0 * MARGIN + names as f64 * CHARACTER_WIDTH }.draw(title)?;
        file.finish()
    }
}

fn heading(row: &Row) -> String {
    let units = if row.capacity > 1 { format!(" ×{}", row.capacity) } else { String::new() };
    fitted(&row.name, MAX_NAME_CHARACTERS) + &units
}

fn height(row: &Row) -> f64 {
    (row.lanes.len() + usize::from(row.capacity > 1)).max(1) as f64 * LANE + GAP
}

fn escaped(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

impl Canvas<'_> {
    fn draw(&mut self, title: &str) -> io::Result<()> {
        let chart = self.chart;
        let bottom = TOP + chart.rows.iter().map(height).sum::<f64>();
        let width = self.left + PLOT_WIDTH as f64 + MARGIN;
        let order_legend = if chart.orders.names().is_empty() { 0.0 } else { ORDER_LEGEND_HEIGHT };
        let full_height = bottom + LEGEND_HEIGHT + order_legend;
        writeln!(
            self.out,
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{full_height}" viewBox="0 0 {width} {full_height}">
<style>
{}</style>
<pattern id="hatch" width="6" height="6" patternUnits="userSpaceOnUse" patternTransform="rotate(45)"><path class="hatch" d="M3 0V6"/></pattern>"#,
            include_str!("svg.css"),
        )?;
        self.rectangle("paper", 0.0, 0.0, width, full_height)?;
        self.text("title", MARGIN, 30.0, title)?;
        self.text("aside", MARGIN, 48.0, &chart.zone.show_period(chart.period))?;
        let tops = chart.rows.iter().scan(TOP, |top, row| Some((std::mem::replace(top, *top + height(row)), row)));
        for (top, row) in tops.clone().step_by(2) {
            self.rectangle("stripe", MARGIN / 2.0, top, width - 1.5 * MARGIN, height(row))?;
        }
        self.grid(bottom)?;
        for (top, row) in tops {
            self.row(row, top)?;
        }
        self.legend(bottom + 18.0)?;
        self.order_legend(bottom + 18.0 + ORDER_LEGEND_HEIGHT)?;
        writeln!(self.out, "</svg>")
    }

    fn rectangle(&mut self, class: &str, x: f64, y: f64, width: f64, height: f64) -> io::Result<()> {
        writeln!(self.out, r#"<rect class="{class}" x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}"/>"#)
    }

    fn text(&mut self, class: &str, x: f64, y: f64, text: &str) -> io::Result<()> {
        writeln!(self.out, r#"<text class="{class}" x="{x:.1}" y="{y:.1}">{}</text>"#, escaped(text))
    }

    fn grid(&mut self, bottom: f64) -> io::Result<()> {
        for tick in axis::ticks(self.chart.period, PLOT_WIDTH / PIXELS_PER_TICK, self.chart.zone) {
            let position = self.chart.position(tick.time, PLOT_WIDTH);
            let (x, class) = (self.left + position.round() + 0.5, if tick.is_major { "major" } else { "aside" });
            writeln!(self.out, r#"<path class="grid {class}" d="M{x} {}V{bottom}"/>"#, TOP - 18.0)?;
            if position + tick.label.len() as f64 * CHARACTER_WIDTH < PLOT_WIDTH as f64 + MARGIN {
                self.text(class, x + 4.0, TOP - 7.0, &tick.label)?;
            }
        }
        Ok(())
    }

    fn row(&mut self, row: &Row, top: f64) -> io::Result<()> {
        self.text("name", MARGIN, top + 18.0, &heading(row))?;
        let (mut x, share) = (self.left, |units: u32| f64::from(units) / f64::from(row.capacity) * (LANE - GAP));
        for run in self.chart.samples(row, PLOT_WIDTH).chunk_by(|a, b| a == b) {
            let (Sample { used, down }, width) = (run[0], run.len() as f64);
            if down == row.capacity {
                self.rectangle("down", x, top, width, height(row))?;
            } else if down > 0 {
                self.rectangle("down", x, top + GAP, width, share(down))?;
            }
            if used > 0 && row.capacity > 1 {
                self.rectangle("load", x, top + LANE - share(used).max(1.0), width, share(used).max(1.0))?;
            }
            x += width;
        }
        for (index, lane) in (usize::from(row.capacity > 1)..).zip(&row.lanes) {
            let mut taken = 0.0;
            lane.iter().try_for_each(|bar| self.bar(bar, top + GAP + index as f64 * LANE, &mut taken))?;
        }
        Ok(())
    }

    /// A bar that ends within what is `taken` would be hidden, and is left out to keep the file small.
    fn bar(&mut self, bar: &Bar, y: f64, taken: &mut f64) -> io::Result<()> {
        let times = [bar.held.start, bar.work.start, bar.work.end, bar.held.end];
        let [setup, start, end, teardown] = times.map(|time| self.left + self.chart.position(time, PLOT_WIDTH));
        if teardown < *taken {
            return Ok(());
        }
        *taken = setup + 1.0;
        let (kind, period) = (bar.firmness.word(), self.chart.zone.show_period(bar.work));
        let order = if bar.order.is_empty() { String::new() } else { format!("\norder {}", escaped(&bar.order)) };
        let units = counted(bar.units, "unit");
        writeln!(self.out, "<g><title>{}\n{period}\n{kind}, {units}{order}</title>", escaped(&bar.id))?;
        if bar.held != bar.work {
            self.rectangle(&format!("{kind} setup"), setup, y + GAP, teardown - setup, LANE - 3.0 * GAP)?;
        }
        if bar.work.overlaps(self.chart.period) {
            let width = (end - start - 1.0).max(1.0);
            self.rectangle(kind, start, y, width, LANE - GAP)?;
            self.band(&bar.order, start, y + LANE - GAP - BAND, width)?;
        }
        let room = ((end - start - 6.0) / CHARACTER_WIDTH) as usize;
        if room >= bar.id.width().clamp(1, 4) {
            self.text(&format!("on-{kind}"), start + 4.0, y + 14.0, &fitted(&bar.id, room))?;
        }
        writeln!(self.out, "</g>")
    }

    fn band(&mut self, order: &str, x: f64, y: f64, width: f64) -> io::Result<()> {
        let Some(colour) = self.chart.orders.colour(order) else { return Ok(()) };
        writeln!(self.out, r#"<rect fill="{colour}" x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{BAND}"/>"#)
    }

    /// As many orders as fit in a line.
    fn order_legend(&mut self, y: f64) -> io::Result<()> {
        let mut x = self.left;
        for order in self.chart.orders.names() {
            let name = fitted(order, MAX_NAME_CHARACTERS);
            let width = 48.0 + name.width() as f64 * CHARACTER_WIDTH;
            if x + width > self.left + PLOT_WIDTH as f64 {
                return self.text("aside", x, y + 10.0, "…");
            }
            self.band(order, x, y + BAND, 22.0)?;
            self.text("aside", x + 28.0, y + 10.0, &name)?;
            x += width;
        }
        Ok(())
    }

    fn legend(&mut self, y: f64) -> io::Result<()> {
        let chart = self.chart;
        let kinds = [Firmness::Fixed, Firmness::Movable, Firmness::Hold].into_iter();
        let kinds = kinds.filter(|kind| chart.has(|bar| bar.firmness == *kind));
        let mut keys = Vec::from_iter(kinds.map(|kind| (kind.word(), kind.word())));
        keys.extend(chart.has(|bar| bar.held != bar.work).then_some(("aside setup", "setup, teardown")));
        keys.extend(chart.has_load().then_some(("load", "load")));
        keys.extend(chart.has_downtime().then_some(("down", "down")));
        let mut x = self.left;
        for (class, word) in keys {
            self.rectangle(class, x, y, 22.0, 12.0)?;
            self.text("aside", x + 28.0, y + 10.0, word)?;
            x += 48.0 + word.len() as f64 * CHARACTER_WIDTH;
        }
        Ok(())
    }
}
