"""A large plant: machines with a booking every four hours, and one movable task on the last of them."""

from server import Server, booking, resource, task


def load(server: Server, machines: int, bookings_each: int) -> None:
    names = [f"machine-{number}" for number in range(1, machines + 1)]
    server.apply(*(resource(name, labels={"hall": f"hall-{index % 12}"}) for index, name in enumerate(names)))
    for first in range(0, machines, 100):
        server.apply(
            *(
                booking(f"{name}/{n}", name, 4 * n, 4 * n + 2, labels={"title": f"Lot {n} of {name}"})
                for name in names[first : first + 100]
                for n in range(bookings_each)
            )
        )
    # This id sorts last, so a search for its customer has to read everything.
    server.place(task("urgent", names[-1], 2, 2, 400, order="needle", labels={"customer": "Smith, Jones"}))
