//! Line plots of the iterations, as inline SVG.

use crate::base::text::number;
use crate::solution::Iteration;

// The frame of the curves, in a picture of 480 by 260.
const LEFT: f64 = 84.0;
const RIGHT: f64 = 464.0;
const TOP: f64 = 12.0;
const BOTTOM: f64 = 218.0;

/// A longer run is thinned to about this many points.
const MOST_POINTS: usize = 2000;
/// Up to this many points, each is marked.
const MOST_DOTS: usize = 60;

#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Linear,
    Logarithmic,
}

type Field = fn(&Iteration) -> f64;

pub struct Plot<'a> {
    pub title: &'a str,
    pub scale: Scale,
    pub series: &'a [(&'a str, Field)],
}

impl Plot<'_> {
    pub fn figure(&self, history: &[Iteration]) -> String {
        let heights = self.series.iter().flat_map(|&(_, field)| history.iter().map(field));
        let heights = heights.filter_map(|value| self.height(value));
        let vertical = Axis::spanning(heights, if self.scale == Scale::Linear { 0.0 } else { 1.0 });
        let horizontal = Axis::spanning([0.0, history.len().saturating_sub(1).max(1) as f64].into_iter(), 1.0);

        let mut drawing = String::new();
        for tick in vertical.ticks() {
            let label = if self.scale == Scale::Linear { number(tick) } else { format!("1e{tick}") };
            let y = vertical.place(tick, BOTTOM, TOP);
            drawing += &format!("<line x1=\"{LEFT}\" x2=\"{RIGHT}\" y1=\"{y:.1}\" y2=\"{y:.1}\"/>");
            drawing += &caption(LEFT - 8.0, y + 4.0, "end", &label);
        }
        for tick in horizontal.ticks() {
            drawing += &caption(horizontal.place(tick, LEFT, RIGHT), BOTTOM + 18.0, "middle", &number(tick));
        }
        drawing += &caption((LEFT + RIGHT) / 2.0, BOTTOM + 36.0, "middle", "iteration");

        let mut legend = String::new();
        for (index, &(name, field)) in self.series.iter().enumerate() {
            let curve = self.curve(history, field, &horizontal, &vertical);
            let remark = if curve.is_empty() { " (always 0)" } else { "" };
            legend += &format!(" <span class=\"series{index}\">● {name}{remark}</span>");
            drawing += &format!("<g class=\"series{index}\">{curve}</g>\n");
        }
        let title = self.title;
        format!(
            "<figure><figcaption><b>{title}</b>{legend}</figcaption>\n\
             <svg viewBox=\"0 0 480 260\" role=\"img\" aria-label=\"{title} by iteration\">\n{drawing}</svg></figure>\n"
        )
    }

    /// The line breaks at a value that the scale cannot show.
    fn curve(&self, history: &[Iteration], field: Field, horizontal: &Axis, vertical: &Axis) -> String {
        let stride = history.len().div_ceil(MOST_POINTS);
        let shown = history.iter().enumerate().filter(|(index, _)| index % stride == 0 || index + 1 == history.len());
        let (mut line, mut dots, mut is_joined) = (String::new(), String::new(), false);
        for (index, iteration) in shown {
            let height = self.height(field(iteration));
            if let Some(height) = height {
                let (x, y) = (horizontal.place(index as f64, LEFT, RIGHT), vertical.place(height, BOTTOM, TOP));
                line += &if is_joined { format!("L{x:.1} {y:.1}") } else { format!("M{x:.1} {y:.1}h0") };
                if history.len() <= MOST_DOTS {
                    dots += &format!("M{x:.1} {y:.1}h0");
                }
            }
            is_joined = height.is_some();
        }
        if line.is_empty() { line } else { format!("<path d=\"{line}\"/><path class=\"dots\" d=\"{dots}\"/>") }
    }

    fn height(&self, value: f64) -> Option<f64> {
        let height = if self.scale == Scale::Linear { value } else { value.log10() };
        // The difference of two heights must not overflow.
        height.is_finite().then(|| height.clamp(-1e300, 1e300))
    }
}

fn caption(x: f64, y: f64, anchor: &str, words: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{words}</text>\n")
}

/// The range from `first` to `last` times a round `step`.
struct Axis {
    first: i64,
    last: i64,
    step: f64,
}

impl Axis {
    fn spanning(values: impl Iterator<Item = f64>, least_step: f64) -> Self {
        let (low, high) =
            values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        // Labels have six digits, so a narrower range would repeat them.
        let span = (high - low).max(1e-4 * low.abs().max(high.abs()));
        let rough = if span > 1e-300 { (span / 6.0).max(least_step) } else { 1.0 };
        let power = 10f64.powf(rough.log10().floor());
        let step = power * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= rough).unwrap_or(10.0);
        let first = (low / step).floor() as i64;
        Self { first, last: ((high / step).ceil() as i64).max(first + 1), step }
    }

    fn ticks(&self) -> impl Iterator<Item = f64> {
        (self.first..=self.last).map(|multiple| multiple as f64 * self.step)
    }

    fn place(&self, value: f64, from: f64, to: f64) -> f64 {
        from + (to - from) * (value / self.step - self.first as f64) / (self.last - self.first) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_values_fit_an_axis_of_few_ticks() {
        let extremes = [0.0, 5e-324, -1e-200, 1.0, 1.0 + 1e-15, -37.5, 1e300, -1e300];
        for (a, b) in extremes.into_iter().flat_map(|a| extremes.map(|b| (a, b))) {
            let axis = Axis::spanning([a, b].into_iter(), 0.0);
            assert!((2..=9).contains(&axis.ticks().count()), "{a:e} {b:e}");
            assert!([a, b].iter().all(|&value| (-1e-9..=1.0 + 1e-9).contains(&axis.place(value, 0.0, 1.0))));
        }
    }
}
