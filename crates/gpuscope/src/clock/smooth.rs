//! Weighted local quadratic regression, with the window chosen by cross-validation.

use super::runs::Point;

/// Window half-widths, in typical pair spacings, run from here up in steps of [`WIDENING`].
const NARROWEST: f64 = 4.0;
const WIDEST: f64 = 1500.0;
const WIDENING: f64 = 1.5;
/// Plain leave-one-out scores favour windows that are too narrow.
const LEVERAGE_PENALTY: f64 = 1.5;

/// The best estimate of the true `y` at each point. Takes time linear in their number.
pub(super) fn smooth(points: &[Point]) -> Vec<f64> {
    let raw = || points.iter().map(|point| point.y).collect();
    let [first, _, _, .., last] = points else { return raw() };
    // Fitting what is left after the straight line keeps the sums small enough for floats.
    let slope = (last.y - first.y) / (last.x - first.x);
    let line = |x: f64| first.y + (x - first.x) * slope;
    let rest: Vec<Point> = points.iter().map(|point| Point { y: point.y - line(point.x), ..*point }).collect();

    let mut spacings: Vec<f64> = points.windows(2).map(|two| two[1].x - two[0].x).collect();
    let middle = spacings.len() / 2;
    let spacing = *spacings.select_nth_unstable_by(middle, f64::total_cmp).1;

    let mut best: Option<WindowFit> = None;
    let mut width = NARROWEST;
    while width <= WIDEST {
        let fit = fit_with_window(&rest, width * spacing);
        match &best {
            Some(best) if fit.score > 1.5 * best.score => break,
            Some(best) if fit.score > best.score => {}
            _ if fit.score.is_finite() => best = Some(fit),
            _ => {}
        }
        if width * spacing > 2.0 * (last.x - first.x) {
            break;
        }
        width *= WIDENING;
    }
    best.map_or_else(raw, |best| points.iter().zip(best.values).map(|(point, rest)| line(point.x) + rest).collect())
}

struct WindowFit {
    /// The leave-one-out error: lower is better.
    score: f64,
    values: Vec<f64>,
}

/// Fits at every quarter window and blends in between.
fn fit_with_window(points: &[Point], window: f64) -> WindowFit {
    let mut values = Vec::with_capacity(points.len());
    let mut score = 0.0;
    let mut take = |point: &Point, value: f64, variance: f64| {
        let leverage = (LEVERAGE_PENALTY * variance / (point.d * point.d)).min(0.9);
        score += ((point.y - value) / point.d / (1.0 - leverage)).powi(2);
        values.push(value);
    };
    let mut index = 0;
    let mut left = Quadratic::around(points, points[0], window);
    take(&points[0], left.at(points[0].x), left.variance);
    while index + 1 < points.len() {
        let reach = points[index + 1..].partition_point(|point| point.x <= left.x + window / 4.0).max(1);
        let right = Quadratic::around(points, points[index + reach], window);
        for point in &points[index + 1..=index + reach] {
            let share = (point.x - left.x) / (right.x - left.x);
            let blend = |a: f64, b: f64| a + (b - a) * share;
            take(point, blend(left.at(point.x), right.at(point.x)), blend(left.variance, right.variance));
        }
        index += reach;
        left = right;
    }
    WindowFit { score, values }
}

struct Quadratic {
    x: f64,
    window: f64,
    coefficients: [f64; 3],
    /// The variance of the value at `x`, were each deviation a standard one.
    variance: f64,
}

impl Quadratic {
    fn around(points: &[Point], centre: Point, window: f64) -> Self {
        let from = points.partition_point(|point| point.x <= centre.x - window);
        let mut s = [0.0; 5];
        let mut t = [0.0; 3];
        for point in points[from..].iter().take_while(|point| point.x < centre.x + window) {
            let u = (point.x - centre.x) / window;
            let weight = (1.0 - (u * u * u).abs()).powi(3) / (point.d * point.d);
            let powers = [weight, weight * u, weight * u * u, weight * u * u * u, weight * u * u * u * u];
            for (sum, power) in s.iter_mut().zip(powers) {
                *sum += power;
            }
            for (sum, power) in t.iter_mut().zip(powers) {
                *sum += power * (point.y - centre.y);
            }
        }
        // A trace of ridge lets a window with one or two points fall back to a lower degree.
        let ridge = s[0] * 1e-10;
        let a = s[0];
        let b = s[1];
        let c = s[2];
        let d = s[2] + ridge;
        let e = s[3];
        let f = s[4] + ridge;
        let adjugate = [
            [d * f - e * e, c * e - b * f, b * e - c * d],
            [c * e - b * f, a * f - c * c, b * c - a * e],
            [b * e - c * d, b * c - a * e, a * d - b * b],
        ];
        let determinant = a * adjugate[0][0] + b * adjugate[0][1] + c * adjugate[0][2];
        let mut coefficients = adjugate.map(|row| (row[0] * t[0] + row[1] * t[1] + row[2] * t[2]) / determinant);
        coefficients[0] += centre.y;
        Self { x: centre.x, window, coefficients, variance: adjugate[0][0] / determinant }
    }

    fn at(&self, x: f64) -> f64 {
        let u = (x - self.x) / self.window;
        self.coefficients[0] + u * (self.coefficients[1] + u * self.coefficients[2])
    }
}
