//! Our own export comes back as the same bookings.

use fastrand::Rng;
use slotwise_client::v1::{Claim, ReserveRequest};
use slotwise_tests::{booking, resource, span};

use super::{booked, fixture, hall};
use crate::shell::{Shell, assert_has};

fn awkward_text(rng: &mut Rng, with_controls: bool) -> String {
    let pieces = [
        "a",
        " ",
        ": ",
        ",",
        ";",
        "\\",
        "\\n",
        "\"",
        "@",
        ".slotwise",
        ".2",
        "é",
        "旋盤",
        "END:VEVENT",
        "\n",
        "\r\n",
        "\t",
        "\u{85}",
    ];
    let count = if with_controls { pieces.len() } else { pieces.len() - 4 };
    String::from_iter((0..[1, 3, 20][rng.usize(..3)]).map(|_| pieces[rng.usize(..count)]))
}

fn random_booking(rng: &mut Rng, number: usize, resources: &[String]) -> ReserveRequest {
    let start = rng.i64(-1_000_000..1_000_000);
    let end = start + rng.i64(2..100_000);
    let mut request = booking(&format!("{number}-{}", awkward_text(rng, false)), start, end, &[]);
    let has_margins = rng.bool();
    for _ in 0..rng.usize(1..4) {
        let held = has_margins.then(|| span(start - rng.i64(0..90_000), end + rng.i64(1..500)));
        let name = &resources[rng.usize(..resources.len())];
        request.claims.push(Claim { units: Some(rng.u32(1..4)), interval: held, ..Claim::of(name) });
    }
    let interval = request.interval.as_mut().unwrap();
    for time in [&mut interval.start, &mut interval.end] {
        time.as_mut().unwrap().nanos = if rng.bool() { 0 } else { 1000 * rng.i32(0..1_000_000) };
    }
    request.priority = if rng.bool() { 0 } else { rng.i32(..) };
    request.pausable = rng.u8(..5) == 0;
    request.labels.extend((0..rng.usize(..3)).map(|_| (awkward_text(rng, false), awkward_text(rng, true))));
    request
}

#[tokio::test]
async fn export_and_import_are_inverses() {
    for seed in 0..3 {
        let rng = &mut Rng::with_seed(seed);
        let shell = Shell::new();
        let client = shell.server().client().await;
        let resources =
            Vec::from_iter((0..5).map(|number| {
                format!("{0}{number}{0}", awkward_text(rng, false).chars().take(30).collect::<String>())
            }));
        for name in &resources {
            let put = slotwise_client::v1::PutResourceRequest {
                resource: Some(resource(name, 10_000)),
                ..Default::default()
            };
            client.put_resource(put).await.unwrap();
        }
        shell.ok("fork copy");
        for number in 0..150 {
            client.reserve(random_booking(rng, number, &resources)).await.unwrap();
        }
        shell.ok("export all.ics");
        shell.ok("import all.ics -n copy -z Asia/Kathmandu");
        let (copies, originals) = (shell.bookings("-n copy"), shell.bookings(""));
        assert_eq!((copies.len(), originals.len()), (150, 150));
        for (copy, original) in copies.iter().zip(&originals) {
            assert_eq!(copy, original, "seed {seed}");
        }
        assert_has(&shell.ok("import all.ics"), &["150 there already"]);
    }
}

#[test]
fn work_that_pauses_comes_back_whole() {
    let shell = Shell::new();
    shell.ok("resources add van --shift 'Mon-Fri 8-16' --first-day 2027-03-01");
    shell.ok("fork copy");
    shell.ok("reserve van --from '2027-03-04 09:00' --to '2027-03-08 12:00' --pausable --id loan");
    shell.ok("reserve van --from '2027-03-09 09:00' --for 1h --hold 1h");
    shell.ok("export van.ics --resource van");
    shell.fails("import van.ics --resource van -n copy", 0, &["1 pausable booking", "left out 1 hold"]);
    assert_eq!(shell.bookings("-n copy"), shell.bookings("")[..1]);
    assert_has(&shell.ok("import van.ics"), &["1 there already"]);
}

#[test]
fn an_edited_export_updates_its_bookings() {
    let shell = hall();
    shell.ok("reserve hall --from '2027-03-01 09:00' --for 1h --setup 30m --id talk -l topic=bees");
    shell.write(
        "in.ics",
        shell.ok("export --format ical").replace("T100000Z\r\nSUM", "T110000Z\r\nSUM").replace("bees", "ants"),
    );
    shell.fails("import in.ics", 3, &["--update"]);
    shell.ok("import in.ics --update");
    assert_eq!(booked(&shell), ["03-01T09:00 03-01T11:00"]);
    assert_eq!(shell.bookings("--at '2027-03-01 08:45' -l topic=ants")[0]["id"], "talk");
}

#[test]
fn an_export_of_the_first_release_has_all_but_the_terms() {
    let shell = Shell::new();
    let notes = ["one unit, priority 0 and no setup or teardown for 2 bookings", "left out 1 hold"];
    shell.fails(&format!("import '{}' --create-resources", fixture("slotwise-0.1.0")), 0, &notes);
    shell.ok("fork expected");
    shell.ok("release gears;7 shafts -n expected");
    shell.ok("reserve lathe 'oven, large' --from '2027-03-01 09:00' --for 90m --id gears;7 -l customer=rail -l 'note=bring: tongs, gloves' -n expected");
    shell.ok("reserve lathe --from '2027-03-02 09:00' --for 1h --id shafts -n expected");
    assert_eq!(shell.bookings(""), shell.bookings("-n expected"));
}
