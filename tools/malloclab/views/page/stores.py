"""What each store of a request does to the page's rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ...heap.state import Heap
from ...heap.layout import Block
from ...heap.recording import Event, Failure, Kind, Step
from .roles import Role
from .words import Cell, Reader, Row, Words, block_state


def crashed_store(step: Step, failure: Failure | None, heap: Heap) -> Event | None:
    """The tracer logs a store before it is made, so the last one may never have been."""
    if failure is None or failure.kind not in ("crash", "stray_store") or not step.stores:
        return None
    store = step.stores[-1]
    is_its_address = 0 <= failure.address - store.address < store.size
    is_there = heap.contains(store.address, store.size) or heap.machine.static_at(store.address)
    return store if is_its_address and not is_there and store.kind == Kind.STORE else None


class Progress:
    """The rows of one request, store by store."""

    def __init__(
        self,
        reader: Reader,
        step: Step,
        rows: Sequence[Row],
        both: tuple[Words, Words],
        roles: Mapping[int, Role],
        heap: Heap,
    ) -> None:
        """`roles` is from stores_with_roles. `heap` is as it was before the request."""
        self.reader, self.step, self.rows, self.heap = reader, step, rows, heap
        self.before, self.after = both
        self.found = roles
        self.stores_at: dict[int, list[Event]] = {}
        for store in step.stores:
            self.stores_at.setdefault(store.address, []).append(store)
        self.cells = reader.cells(rows, self.before, heap)
        self.roles = [self.before.role_at(row.address) for row in rows]
        self.given_up = self.before.moment.live.get(step.argument, (0, 0))[1]  # its bytes

    def rows_of(self, store: Event) -> list[int]:
        end = store.address + store.size
        return [
            index
            for index, row in enumerate(self.rows)
            if row.address < end and store.address < row.address + row.size
        ]

    def is_given_up(self, address: int) -> bool:
        return 0 <= address - self.step.argument < self.given_up

    def is_copied_to(self, address: int) -> bool:
        """Whether it is where realloc puts the old bytes, or calloc its zeros."""
        filled = self.step.request.bytes if self.step.request.kind == "c" else self.given_up
        reach = min(filled, self.step.request.bytes) if self.step.result else 0
        return 0 <= address - self.step.result < reach

    def role_of(self, index: int, store: Event) -> Role:
        address, was = self.rows[index].address, self.roles[index]
        if was.name == "payload" and not self.is_given_up(address):
            return was  # another block's: this is damage
        again = [s for s in self.stores_at.get(address, ()) if s.order >= store.order]
        # A word that was nothing may be built up in several stores, as a header is with its flags.
        for each in again if was.name in ("", "free", "payload", "padding") else again[:1]:
            if each.order in self.found:
                return self.found[each.order]
        will_be = self.after.role_at(address)
        if not self.heap.machine.in_heap(address):
            return will_be if will_be.name else was
        is_last = store.kind == Kind.COPY or len(again) <= 1
        if will_be.name == "payload":
            return will_be if is_last and self.is_copied_to(address) else was
        if will_be.name == "header" and is_last or store.kind == Kind.COPY and will_be.name:
            return will_be
        return Role("free") if was.name == "payload" and self.step.request.kind == "f" else was

    def show(self, index: int, role: Role, block: str | None = None) -> None:
        row, self.roles[index] = self.rows[index], role
        starts = role.name == "payload" and role.size > 0
        owners = {**self.before.moment.live, **self.after.moment.live} if starts else {}
        block = self.cells[index].block if block is None else block
        owner = owners.get(row.address, (None,))[0]
        self.cells[index] = self.reader.cell(row, role, block, self.heap, owner)

    def take_shape(self, block: Block) -> None:
        """A header has been stored. The payload that is being freed is free space from then on."""
        for index, row in enumerate(self.rows):
            if 0 <= row.address - block.start < block.size and not row.blocks_left_out:
                role = self.roles[index]
                is_spent = role.name == "padding" or self.is_given_up(row.address)
                if block.free and is_spent and role.name in ("payload", "padding"):
                    role = Role("free")
                self.show(index, role, block_state(block, row))

    def store(self, store: Event) -> dict[int, Cell]:
        """The cells that change, by row. The store has been applied to the heap."""
        old = list(self.cells)
        for index, cell in enumerate(old):
            if cell.role == "beyond" and self.heap.contains(self.rows[index].address):
                self.show(index, Role(""))
        for index in self.rows_of(store):
            self.show(index, self.role_of(index, store))
        role, layout = self.found.get(store.order), self.reader.layout
        if layout and layout.used and role and role.name == "header" and role.block:
            payload = role.block.payload
            size, free = layout.size_at(self.heap, payload), not layout.used.read(
                self.heap, payload
            )
            self.take_shape(role.block._replace(size=size, free=free))
        return {index: cell for index, cell in enumerate(self.cells) if cell != old[index]}
