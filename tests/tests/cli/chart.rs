//! Gantt charts.

use crate::shell::{Shell, assert_has};

fn busy_morning() -> Shell {
    let shell = Shell::workshop(&[]);
    for line in [
        "reserve lathe --from '2027-03-01 08:00' --for 2h --id gears",
        "reserve lathe --from '2027-03-01 10:00' --for 1h --id hold --hold 1h",
        "insert mill-1 --from '2027-03-01 09:00' --for 2h --setup 30m --id <b>&旋盤",
        "resources edit mill-1 --down '2027-03-01 11:00..12:00'",
        "reserve oven --from '2027-03-01 08:00' --for 4h --units 2 --id bake",
        "reserve oven --from '2027-03-01 09:00' --for 1h --units 2 --id dry",
    ] {
        shell.ok(line);
    }
    shell
}

#[test]
fn the_terminal_chart_tells_the_kinds_apart_without_colour() {
    let chart = busy_morning().ok("show lathe mill-1 oven --width 48");
    let expected = "\
2027-03-01 08:00+00:00 to 2027-03-01 12:00+00:00

        ▏08:00    ▏09:00    ▏10:00    ▏11:00
lathe   ▐gears██████████████▐hold▒▒▒▒▒··········
mill-1  ·····─────▐<b>&旋盤▓▓▓▓▓▓▓▓▓▓▓╱╱╱╱╱╱╱╱╱╱
oven ×4 ▄▄▄▄▄▄▄▄▄▄██████████▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄▄
        ▐bake███████████████████████████████████
        ··········▐dry██████····················
";
    assert!(chart.starts_with(expected), "{chart}");
}

#[test]
fn users_text_stays_text_in_the_svg() {
    let shell = busy_morning();
    shell.ok("resources add '</text><script>\u{ffff}'");
    let svg = shell.ok("show --svg -");
    assert_has(
        &svg,
        &["&lt;b&gt;&amp;旋盤", "&lt;script&gt;", "class=\"hold\"", "class=\"movable\"", "class=\"down\""],
    );
    assert!(!svg.contains("<b>") && !svg.contains("<script") && !svg.contains('\u{ffff}'));
}

#[test]
fn any_stretch_of_time_can_be_drawn() {
    let shell = busy_morning();
    for when in [
        "--from 0001-01-01 --to 9999-12-31T23:59:59.999999Z",
        "--from 2027-03-01T09:00Z --for 1us",
        "--from 9999-12-31T23:00Z",
        "--to 0001-01-01T00:00:00.000001Z",
        "--to 2027-03-01T08:45Z",
    ] {
        assert_has(&shell.ok(&format!("show {when}")), &["lathe"]);
        assert!(!shell.ok(&format!("show {when} --svg -")).contains("NaN"), "{when}");
    }
}
