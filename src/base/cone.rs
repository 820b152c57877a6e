//! The second-order cone {(t, u): t >= ‖u‖}, its Jordan algebra (Alizadeh and Goldfarb 2003), and the scaling of
//! Nesterov and Todd (1997). The identity is e = (1, 0).

use std::ops::Range;

/// Cones that lie one after another in a vector.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cones {
    ends: Vec<u32>,
}

impl Cones {
    pub fn of_sizes(sizes: impl Iterator<Item = usize>) -> Self {
        let ends = sizes.scan(0, |end, size| {
            *end += size as u32;
            Some(*end)
        });
        Self { ends: ends.collect() }
    }

    pub fn count(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// The sum of their sizes.
    pub fn entries(&self) -> usize {
        self.ends.last().map_or(0, |&end| end as usize)
    }

    /// Their places in a vector of this `length` that ends with them.
    pub fn spans(&self, length: usize) -> impl Iterator<Item = Range<usize>> + Clone {
        let first = length - self.entries();
        let starts = std::iter::once(&0).chain(&self.ends);
        starts.zip(&self.ends).map(move |(&start, &end)| first + start as usize..first + end as usize)
    }
}

/// Most cones are too small for vector instructions to pay.
pub fn inner(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// ‖u‖
pub fn radius(v: &[f64]) -> f64 {
    inner(&v[1..], &v[1..]).sqrt()
}

/// t + ‖u‖ and t - ‖u‖. Both are positive inside the cone.
pub fn eigenvalues(v: &[f64]) -> [f64; 2] {
    let radius = radius(v);
    [v[0] + radius, v[0] - radius]
}

/// t² - ‖u‖²
pub fn determinant(v: &[f64]) -> f64 {
    eigenvalues(v).iter().product()
}

/// Sets `v` to the vector with these `eigenvalues` whose u is parallel to that of `frame`.
pub fn compose(frame: &[f64], [first, second]: [f64; 2], v: &mut [f64]) {
    let factor = 0.5 * (first - second) / radius(frame).max(f64::MIN_POSITIVE);
    v.iter_mut().zip(frame).for_each(|(v, frame)| *v = factor * frame);
    v[0] = 0.5 * (first + second);
}

pub fn map_eigenvalues(v: &mut [f64], map: impl Fn(f64) -> f64) {
    let (radius, [first, second]) = (radius(v), eigenvalues(v).map(map));
    let factor = if radius > 0.0 { 0.5 * (first - second) / radius } else { 0.0 };
    v.iter_mut().for_each(|v| *v *= factor);
    v[0] = 0.5 * (first + second);
}

/// Overwrites `b` with a ∘ b = (aᵀb, a₀b₁ + b₀a₁).
pub fn multiply(a: &[f64], b: &mut [f64]) {
    let (first, head) = (inner(a, b), b[0]);
    b.iter_mut().zip(a).for_each(|(b, entry)| *b = a[0] * *b + head * entry);
    b[0] = first;
}

/// Overwrites `b` with the x for which a ∘ x = b.
pub fn divide(a: &[f64], b: &mut [f64]) {
    let head = (a[0] * b[0] - inner(&a[1..], &b[1..])) / determinant(a);
    b.iter_mut().zip(a).for_each(|(b, entry)| *b = (*b - head * entry) / a[0]);
    b[0] = head;
}

/// 1/α for the α at which `v + α step` leaves the cone. It is negative if there is none.
pub fn shrinkage(v: &[f64], step: &[f64]) -> f64 {
    let root = determinant(v).sqrt();
    let head = (v[0] * step[0] - inner(&v[1..], &step[1..])) / root;
    let along = (head + step[0]) / (v[0] + root);
    let squares: f64 = v.iter().zip(step).skip(1).map(|(v, step)| (step - along * v).powi(2)).sum();
    (squares.sqrt() - head) / root
}

/// The block-diagonal matrix W with W² z = s. A block has the eigenvalues η r for (1, a), η / r for (1, -a), and η for
/// the rest. Kept in that form it loses no digits as r grows.
#[derive(Clone, Default)]
pub struct ConeScaling {
    pub cones: Cones,
    /// The unit vector a of each cone, after an unused entry.
    pub axes: Vec<f64>,
    /// η r, η and η / r
    pub eigenvalues: Vec<[f64; 3]>,
}

impl ConeScaling {
    /// An infinite W, which stands for no barrier.
    pub fn new(cones: &Cones) -> Self {
        let (axes, eigenvalues) = (vec![0.0; cones.entries()], vec![[f64::INFINITY; 3]; cones.count()]);
        Self { cones: cones.clone(), axes, eigenvalues }
    }

    pub fn clear(&mut self) {
        self.eigenvalues.fill([f64::INFINITY; 3]);
    }

    /// `s` and `z` end with the cones.
    pub fn update(&mut self, s: &[f64], z: &[f64]) {
        let spans = self.cones.spans(s.len()).zip(self.cones.spans(self.axes.len()));
        for ((span, own), eigenvalues) in spans.zip(&mut self.eigenvalues) {
            let (s, z, axis) = (&s[span.clone()], &z[span], &mut self.axes[own]);
            let [of_s, of_z] = [s, z].map(|v| determinant(v).sqrt());
            axis.iter_mut().zip(s.iter().zip(z)).for_each(|(axis, (s, z))| *axis = s / of_s - z / of_z);
            let (length, twice_gamma) = (radius(axis), (2.0 + 2.0 * inner(s, z) / of_s / of_z).sqrt());
            axis.iter_mut().for_each(|entry| *entry /= length.max(f64::MIN_POSITIVE));
            let (eta, sinh) = ((of_s / of_z).sqrt(), length / twice_gamma);
            let r = sinh + sinh.hypot(1.0);
            *eigenvalues = [eta * r, eta, eta / r];
        }
    }

    /// Multiplies the end of `v` by the matrix that has `map(eigenvalue)` for each eigenvalue of W.
    pub fn apply(&self, map: impl Fn(f64) -> f64, v: &mut [f64]) {
        let spans = self.cones.spans(v.len()).zip(self.cones.spans(self.axes.len()));
        for ((span, own), eigenvalues) in spans.zip(&self.eigenvalues) {
            let (v, axis, [first, middle, last]) = (&mut v[span], &self.axes[own][1..], eigenvalues.map(&map));
            let along = inner(axis, &v[1..]);
            let (plus, minus) = (0.5 * first * (v[0] + along), 0.5 * last * (v[0] - along));
            v[0] = plus + minus;
            v[1..].iter_mut().zip(axis).for_each(|(v, axis)| *v = middle * (*v - along * axis) + (plus - minus) * axis);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn inside(random: &mut fastrand::Rng, size: usize) -> Vec<f64> {
        let mut v: Vec<f64> = (0..size).map(|_| random.f64() - 0.5).collect();
        v[0] = radius(&v) + 1e-4f64.powf(random.f64());
        v
    }

    fn assert_close(a: &[f64], b: &[f64]) {
        assert!(a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-9), "{a:?} {b:?}");
    }

    #[test]
    fn the_algebra_meets_its_definitions() {
        let mut random = fastrand::Rng::with_seed(1);
        for size in (2..7).cycle().take(50) {
            let (s, z) = (inside(&mut random, size), inside(&mut random, size));
            let mut scaling = ConeScaling::new(&Cones::of_sizes([size].into_iter()));
            scaling.update(&s, &z);
            let mut v = z.clone();
            scaling.apply(|w| w * w, &mut v);
            assert_close(&v, &s);

            multiply(&z, &mut v);
            divide(&z, &mut v);
            assert_close(&v, &s);

            let step: Vec<f64> = z.iter().map(|z| -z).collect();
            let length = 1.0 / shrinkage(&s, &step);
            let end: Vec<f64> = s.iter().zip(&step).map(|(s, step)| s + length * step).collect();
            assert_close(&eigenvalues(&end)[1..], &[0.0]);
            assert!(shrinkage(&s, &z) < 0.0);
        }
    }
}
