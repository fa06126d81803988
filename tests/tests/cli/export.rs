//! CSV that imports back, and iCalendar.

use slotwise_tests::{booking, put_all, span};

use crate::shell::{Shell, assert_has, sample};

#[tokio::test]
async fn awkward_bookings_come_back_the_same_and_no_cell_is_a_formula() {
    let shell = Shell::new();
    let client = shell.server().client().await;
    let texts = ["=1+1", "+x", "-2", "@a", "'=x", "'plain", " padded ", "a,\"b\"", "x;=1", "u\u{308}", "旋盤", "Total"];
    put_all(&client, &texts).await;
    for text in texts {
        let mut request = booking(text, 0, 3600, &[text]);
        request.claims[0].interval = Some(span(-90, 90_000));
        request.interval.as_mut().unwrap().start.as_mut().unwrap().nanos = 1000;
        request.priority = -3;
        request.labels =
            [(text, "\t=x\r\n=y"), ("start", text), ("Start", "1")].map(|(k, v)| (k.into(), v.into())).into();
        client.reserve(request).await.unwrap();
    }
    shell.ok("export resources.csv --resources");
    shell.ok("export bookings.csv --time-zone Asia/Kathmandu");
    shell.ok("import resources.csv -n copy");
    shell.ok("import bookings.csv -n copy --time-zone America/Lima");
    assert_eq!(shell.bookings("").len(), texts.len());
    assert_eq!(shell.bookings("-n copy"), shell.bookings(""));

    let table = String::from_utf8([shell.read("resources.csv"), shell.read("bookings.csv")].concat()).unwrap();
    for cell in table.split([',', ';', '\t', '\n']).map(|cell| cell.trim_start_matches(['"', ' '])) {
        assert!(!cell.starts_with(['=', '+', '-', '@']) || cell == "-3", "{cell:?}");
    }
}

#[test]
fn an_export_imports_over_its_own_source_and_leaves_holds_out() {
    let shell = Shell::workshop(&[]);
    shell.ok(&format!("import '{}'", sample("bookings.csv")));
    shell.ok("insert class=mill --for 1h --from 2027-03-15 --teardown 5m");
    shell.ok("reserve lathe --from 2027-04-01 --for 1h --hold 1h");
    assert_has(&shell.run("export all.csv").2, &["left out 1 hold"]);
    assert_eq!(shell.ok("import all.csv"), "Imported 6 bookings (6 there already).\n");
}

#[test]
fn icalendar_is_escaped_and_folded() {
    let shell = Shell::workshop(&[]).with("SLOTWISE_TIME_ZONE", "Europe/Berlin");
    let long = "é".repeat(100);
    shell.ok(&format!(
        "reserve lathe oven --from '2027-03-01 09:00' --for 1h --hold 1h --id 'a;b' -l 'note=x,\nEND:VEVENT{long}'"
    ));
    shell.ok("export week.ics");
    let calendar = String::from_utf8(shell.read("week.ics")).unwrap();
    assert!(calendar.split("\r\n").all(|line| line.len() <= 75 && !line.contains('\n')), "{calendar}");
    let lines = [
        "BEGIN:VCALENDAR\r\nVERSION:2.0\r\n",
        "\r\nDTSTART:20270301T080000Z\r\nDTEND:20270301T090000Z\r\nSUMMARY:a\\;b\r\n",
        "\r\nRESOURCES:lathe,oven\r\nSTATUS:TENTATIVE\r\n",
        &format!("\r\nDESCRIPTION:note: x\\,\\nEND:VEVENT{long}\r\nEND:VEVENT\r\nEND:VCALENDAR\r\n"),
    ];
    assert_has(&calendar.replace("\r\n ", ""), &lines);
}

#[test]
fn an_icalendar_without_events_has_the_component_that_rfc_5545_requires() {
    let calendar = Shell::workshop(&[]).ok("export --format ical");
    let time_zone = "\r\nBEGIN:VTIMEZONE\r\nTZID:UTC\r\nBEGIN:STANDARD\r\nDTSTART:19700101T000000\r\n\
        TZOFFSETFROM:+0000\r\nTZOFFSETTO:+0000\r\nEND:STANDARD\r\nEND:VTIMEZONE\r\nEND:VCALENDAR\r\n";
    assert!(calendar.ends_with(time_zone) && !calendar.contains("VEVENT"), "{calendar}");
}
