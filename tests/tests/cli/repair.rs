//! Breakdowns, overruns and edits.

use crate::shell::{Shell, assert_has};

const MORNING: &str = "--from '2040-03-05 08:00' --to 12:00";

/// The task `gears` is on mill-1 from 08:00 to 10:00. It may use either mill until 12:00.
fn one_task() -> Shell {
    let shell = Shell::workshop(&[]);
    shell.ok(&format!("insert class=mill --for 2h {MORNING} --id gears -l customer=rail"));
    shell
}

#[test]
fn an_outage_shows_what_would_move_and_then_moves_it() {
    let shell = one_task();
    let before = shell.bookings("");
    let outage = format!("outage mill-1 {MORNING} --id bearing");
    assert_has(&shell.ok(&format!("{outage} --dry-run")), &["Would take \"mill-1\" down", "WOULD MOVE", "on mill-2"]);
    shell.fails(&format!("{outage} --max-moves 0"), 3, &["gears", "--evict"]);
    assert_eq!(shell.bookings(""), before);
    assert_has(&shell.ok(&outage), &["MOVED", "gears", "on mill-2"]);
    assert_has(&shell.ok(&outage), &["Nothing has to move."]);

    let edited = shell.ok("resources edit mill-1 --label hall=east");
    assert_eq!(edited.matches("id \"bearing\"").count(), 1, "{edited}");
    assert!(!shell.ok("resources edit mill-1 --remove-outage bearing").contains("down"));
    shell.fails("resources edit mill-1 --remove-outage bearing", 4, &["no outage \"bearing\""]);

    shell.ok("resources add lane --lane aligned:30m");
    shell.ok("outage lane --from now --for 3h");

    shell.fails("outage mill-1 --from now", 2, &["--for"]);
    shell.fails("outage nothing --from now --for 3h", 4, &["nothing"]);
    shell.fails(&format!("outage mill-1 --from now --for 3h --id {}", "x".repeat(65)), 2, &["64 bytes"]);
}

#[test]
fn an_outage_evicts_only_what_it_is_allowed_to() {
    let shell = Shell::workshop(&[]);
    shell.ok(&format!("insert oven --for 4h {MORNING} --units 2 --id task"));
    shell.ok(&format!("reserve oven {MORNING} --units 2 --id fixed"));
    let outage = format!("outage oven {MORNING}");
    shell.fails(&format!("{outage} --units 2"), 3, &["task", "--evict movable"]);
    assert_has(&shell.ok(&format!("{outage} --units 2 --evict movable")), &["2 units of", "Evicted \"task\""]);
    shell.fails(&format!("{outage} --evict movable"), 3, &["fixed"]);
    assert_has(&shell.ok(&format!("{outage} --evict any")), &["Evicted \"fixed\""]);
}

#[test]
fn the_past_is_frozen_unless_told_otherwise() {
    let shell = Shell::workshop(&[]);
    let past = "--from '2020-03-02 08:00' --to 12:00";
    shell.ok(&format!("insert class=mill --for 2h {past} --id done"));
    for command in [format!("outage mill-1 {past}"), format!("reserve mill-1 {past} --make-room")] {
        shell.fails(&command, 3, &["done"]);
        for flag in ["--no-freeze", "--frozen-before 2020-03-01"] {
            assert_has(&shell.ok(&format!("{command} {flag} --dry-run")), &["WOULD MOVE"]);
        }
    }
    shell.fails("edit done --for 3h --need mill-2", 3, &[]);
    assert_has(&shell.ok("edit done --for 3h --need mill-2 --no-freeze"), &["on mill-2"]);
}

#[test]
fn refusals_name_the_flag_that_makes_room() {
    let shell = one_task();
    shell.ok(&format!("reserve lathe {MORNING} --id make_room"));
    shell.fails(&format!("reserve lathe {MORNING}"), 3, &["held by \"make_room\""]);
    for command in [
        format!("reserve mill-1 {MORNING}"),
        "reschedule make_room --resource mill-1".into(),
        "resources edit mill-1 --down '2040-03-05 08:00..12:00'".into(),
    ] {
        shell.fails(&command, 3, &["which --make-room would move"]);
        shell.fails(&format!("{command} --max-moves 1"), 2, &["need --make-room"]);
        assert_has(&shell.ok(&format!("{command} --make-room --dry-run")), &["WOULD MOVE", "gears", "on mill-2"]);
    }
    assert_eq!(shell.json(&format!("reserve mill-1 {MORNING} --make-room"))["moves"][0]["id"], "gears");
}

#[test]
fn reschedule_changes_only_what_is_given() {
    let shell = one_task();
    assert_has(&shell.ok("reschedule gears --from '2040-03-05 09:00' --keep-movable"), &["to 2040-03-05 11:00"]);
    shell.fails("reschedule gears --resource lathe --keep-movable", 2, &["--keep-movable"]);
    assert_has(&shell.ok("bookings gears"), &["movable"]);
    assert_has(&shell.ok("reschedule gears --to 13:00"), &["09:00+00:00 to 2040-03-05 13:00"]);
    assert_has(&shell.ok("reschedule gears --for 1h"), &["09:00+00:00 to 2040-03-05 10:00"]);
    shell.fails("reschedule gears --to 08:00", 2, &["must be after the start"]);
    shell.fails("reschedule gears", 2, &["--from", "--resource"]);

    shell.ok(&format!("reserve mill-2 oven {MORNING} --setup 30m --id pair"));
    shell.fails("reschedule pair -r lathe", 2, &["--instead-of"]);
    shell.fails("reschedule pair -r lathe --instead-of mill-1", 2, &["is on mill-2, oven"]);
    let moved = shell.json("reschedule pair -r lathe --instead-of mill-2 --from '2040-03-05 10:00'");
    let claims = &moved["reservation"]["claims"];
    assert_eq!([&claims[0]["resource"], &claims[1]["resource"]], ["lathe", "oven"]);
    assert_eq!(claims[0]["interval"]["start"], "2040-03-05T09:30:00Z");
}

#[test]
fn edit_changes_labels_priority_and_holds() {
    let shell = one_task();
    shell.ok("edit gears --priority -2 -l hall=east --remove-label customer");
    let gears = &shell.bookings("")[0];
    assert_eq!(gears["priority"], -2);
    assert_eq!(gears["labels"], serde_json::json!({"hall": "east"}));
    let revision = shell.json("bookings gears")["revision"].as_str().unwrap().parse::<u64>().unwrap();
    assert_has(&shell.ok(&format!("watch --after {} --count 1", revision - 1)), &["updated", "\"gears\""]);

    let held = shell.json(&format!("reserve lathe {MORNING} --hold 1m --id quote"));
    let extended = shell.json("edit quote --hold 1h");
    assert!(extended["reservation"]["expiresAt"].as_str() > held["reservation"]["expiresAt"].as_str());
    shell.fails("edit gears --hold 1h", 3, &["not a hold"]);
    shell.fails("edit gears", 2, &["say what to change"]);
    shell.fails("edit nothing --priority 1", 4, &["nothing"]);
}

#[test]
fn edit_gives_new_terms_and_unpins() {
    let shell = one_task();
    shell.ok(&format!("insert mill-1 --for 2h {MORNING} --id shafts --order axle"));
    shell.fails("edit shafts --for 3h", 3, &["--make-room"]);
    assert_has(&shell.ok("edit shafts --for 3h --make-room"), &["MOVED", "gears"]);
    assert_has(&shell.ok("edit gears --after shafts --to 18:00 --from '2040-03-05 08:00'"), &["Updated"]);
    assert_has(&shell.ok("bookings gears"), &["shafts", "customer=rail"]);
    shell.ok("edit gears --clear after");
    assert!(!shell.ok("bookings gears").contains("shafts"));

    shell.ok("pin shafts");
    shell.fails("edit shafts --for 1h", 2, &["--unpin"]);
    shell.ok("edit shafts --unpin");
    assert_has(&shell.ok("bookings shafts"), &["movable", "axle"]);

    shell.ok(&format!("reserve lathe {MORNING} --id booked"));
    assert_has(&shell.ok("edit booked --unpin --to 18:00"), &["08:00+00:00 to 2040-03-05 12:00"]);
    assert_has(&shell.ok("outage lathe --from '2040-03-05 08:00' --for 1h"), &["booked", "09:00+00:00 on lathe"]);
}

#[test]
fn new_hours_leave_the_earlier_days_alone() {
    let shell = Shell::workshop(&[]);
    shell.ok("resources add fitter --shift 'daily 08:00-16:00' --first-day 2040-03-01");
    shell.ok("reserve fitter lathe --from '2040-03-04 15:00' --for 1h");
    shell.ok("insert fitter --for 1h --from '2040-03-05 15:00' --id late");
    let edit = "resources edit fitter --shift 'daily 06:00-14:00' --hours-from";
    shell.fails(&format!("{edit} 2040-03-05"), 3, &["--make-room"]);
    shell.fails(&format!("{edit} 2050-01-01"), 2, &["--last-day"]);
    assert_has(&shell.ok(&format!("{edit} 2040-03-05 --make-room")), &["late", "2040-03-06 06:00"]);
    shell.ok(&format!("{edit} 2040-03-05"));
    let edited = shell.ok("resources edit fitter --label hall=east");
    assert_has(&edited, &["08:00-16:00 until 2040-03-04", "06:00-14:00 from 2040-03-05"]);
    assert_eq!(edited.matches("shift ").count(), 2, "{edited}");

    shell.ok("resources edit lathe --shift 'daily 06:00-14:00' --hours-from 2040-03-05");
    shell.fails("reserve lathe --from '2040-03-05 15:00' --for 1h", 3, &["is down"]);
    shell.fails("resources edit lathe --hours-from 2040-03-05", 2, &["--shift"]);
}
