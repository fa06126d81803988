//! Whole numbers.

use unicode_normalization::UnicodeNormalization;

use super::{Parsed, digits};

/// Also as spreadsheets write them: `12.0`, `1.2E+03`, `1 200`, in full width, or with a typographic minus.
pub fn integer<T: TryFrom<i128>>(text: &str) -> Parsed<T> {
    let text = text.trim().nfkc().collect::<String>().replace('\u{2212}', "-").to_lowercase();
    let (sign, text) = match text.strip_prefix('-') {
        Some(rest) => (-1, rest),
        None => (1, text.strip_prefix('+').unwrap_or(&text)),
    };
    if is_grouped(text, &[',', '.']) {
        return Err("the separator could mark thousands or decimals; write the number without it".into());
    }
    let spaces = [' ', '\''];
    let text = if is_grouped(text, &spaces) { text.replace(spaces, "") } else { text.into() };
    let number = sign * exact(&text).ok_or("expected a whole number")?;
    T::try_from(number).map_err(|_| if number < 0 { "it is too far below zero" } else { "it is too large" }.into())
}

pub fn positive(text: &str) -> Parsed<u32> {
    match integer::<i64>(text)? {
        ..1 => Err("it must be at least 1".into()),
        _ => integer(text),
    }
}

fn is_grouped(text: &str, separators: &[char]) -> bool {
    let is_group = |group: &str| group.len() == 3 && digits::<u16>(group).is_some();
    text.split_once(separators).is_some_and(|(first, rest)| {
        matches!(digits::<u16>(first), Some(1..1000)) && rest.split(separators).all(is_group)
    })
}

/// Works on the digits, since a float would round a large number.
fn exact(text: &str) -> Option<i128> {
    let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
    let fraction = fraction.trim_end_matches('0');
    let number: i128 = digits(&format!("{whole}{fraction}"))?;
    let shift = i64::from(exponent.parse::<i16>().ok()?) - fraction.len() as i64;
    let scale = 10i128.checked_pow(shift.unsigned_abs().try_into().ok()?)?;
    if shift >= 0 { number.checked_mul(scale) } else { (number % scale == 0).then(|| number / scale) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_numbers_are_read_exactly() {
        for text in ["1200", "+1200", "1200.0", "1200,00", "1.2e3", "1.200E+03", "1\u{a0}200", "12000e-1", "１２００"]
        {
            assert_eq!(integer(text), Ok(1200), "{text}");
        }
        assert_eq!(integer("\u{2212}3"), Ok(-3));
        assert_eq!(integer("1152921504606846977.0"), Ok((1i64 << 60) + 1));
    }

    #[test]
    fn the_rest_is_refused() {
        for text in ["", "-", "1.5", "1,200", "1.000", "1 2", "NaN", "#REF!", "1e99", "1e-99", "--1", "2147483648"] {
            assert!(integer::<i32>(text).is_err(), "{text}");
        }
    }
}
