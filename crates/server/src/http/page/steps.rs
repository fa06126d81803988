//! Thins a resource's profile down to what a screen can show.

use serde::Serialize;

/// When it ends, how many units are up, and how many are in use. It starts where the one before it ends.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Step(pub f64, pub f32, pub f32);

impl Step {
    pub fn new(end: f64, up: u32, used: u32) -> Step {
        Step(end, up as f32, used as f32)
    }
}

/// Keeps each step of at least `width`, and averages runs of narrower ones until they are that wide.
pub struct Steps {
    width: f64,
    kept: Vec<Step>,
    /// The run that is being averaged, and its unit-milliseconds of up-time and of use.
    start: f64,
    end: f64,
    up: f64,
    used: f64,
}

impl Steps {
    pub fn new(start: f64, width: f64) -> Steps {
        Steps { width, kept: Vec::new(), start, end: start, up: 0.0, used: 0.0 }
    }

    pub fn push(&mut self, Step(end, up, used): Step) {
        let length = end - self.end;
        if length >= self.width {
            self.close_run();
        }
        (self.end, self.up, self.used) = (end, self.up + f64::from(up) * length, self.used + f64::from(used) * length);
        if self.end - self.start >= self.width {
            self.close_run();
        }
    }

    pub fn finish(mut self) -> Vec<Step> {
        self.close_run();
        self.kept
    }

    fn close_run(&mut self) {
        let length = self.end - self.start;
        if length > 0.0 {
            self.kept.push(Step(self.end, (self.up / length) as f32, (self.used / length) as f32));
        }
        (self.start, self.up, self.used) = (self.end, 0.0, 0.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_are_few_and_each_is_the_mean_of_its_ticks() {
        for seed in 0..300 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let width = rng.usize(1..20);
            let (mut steps, mut ticks, mut wide) = (Steps::new(0.0, width as f64), Vec::new(), Vec::new());
            for _ in 0..rng.usize(1..200) {
                let (length, up) = (if rng.u8(..8) == 0 { rng.usize(1..40) } else { 1 }, rng.u32(..5));
                let (start, used) = (ticks.len(), rng.u32(..=up));
                ticks.resize(start + length, [up, used]);
                wide.extend((length >= width).then_some((start, ticks.len())));
                steps.push(Step::new(ticks.len() as f64, up, used));
            }
            let (mut start, mut stretches) = (0, Vec::new());
            for Step(end, up, used) in steps.finish() {
                let own = &ticks[start..end as usize];
                let mean = |index: usize| own.iter().map(|tick| tick[index]).sum::<u32>() as f32 / own.len() as f32;
                assert!((up - mean(0)).abs() < 1e-5 && (used - mean(1)).abs() < 1e-5, "seed {seed}");
                assert!(own.len() < 2 * width || wide.contains(&(start, end as usize)), "seed {seed}");
                stretches.push((start, end as usize));
                start = end as usize;
            }
            assert_eq!(start, ticks.len(), "seed {seed}");
            assert!(stretches.len() <= 2 * ticks.len() / width + 1, "seed {seed}");
            assert!(wide.iter().all(|stretch| stretches.contains(stretch)), "seed {seed}");
        }
    }
}
