# The event loop of the `direct` engine. This mirrors dpim_lab/engines/direct.py.

cdef enum:
    LOOSE_MOVES = 4
    STEPS_A_TURN = 128  # Other threads and signal handlers get a turn after this many steps.


@cython.final
cdef class Replay:
    """Plays arrivals and releases in order of time.

    With `counting` it only counts the requests. Otherwise it keeps them all in `connections`.
    """

    cdef Controller controller
    cdef Arrivals arrivals
    cdef Counting counting
    cdef Heap releases
    cdef list turns
    cdef int reoptimise
    cdef bint moves_all_backups
    cdef unsigned int steps
    cdef readonly list connections
    cdef readonly dict held  # the connections that are up, by index
    cdef readonly double now
    cdef readonly int64_t backups_moved

    def __init__(
        self,
        Controller controller not None,
        Arrivals arrivals not None,
        Counting counting,
        list turns,
        int reoptimise,
        bint moves_all_backups,
    ):
        self.controller, self.arrivals, self.counting = controller, arrivals, counting
        self.turns, self.reoptimise, self.moves_all_backups = turns, reoptimise, moves_all_backups
        self.releases, self.connections, self.held = Heap(), [], {}

    def play(self, int count):
        """Play the next `count` arrivals, and the releases that come before them."""
        cdef Connection connection
        cdef int _
        for _ in range(count):
            connection = Connection.__new__(Connection)
            self.arrivals.take(&connection.request)
            self.now = rounded(connection.request.time, 9, 1e9)
            while self.releases.size and self.releases.items[0].key <= self.now:
                self.release(self.releases.pop().number)
            if self.counting is None:
                connection.setup_ms = -1000 * perf_counter()
                connection.up = self.controller.connect(connection)
                connection.setup_ms += 1000 * perf_counter()
                self.connections.append(connection)
            else:
                connection.up = self.controller.connect(connection)
                self.counting.add(&connection.request, connection.up)
            if connection.up:
                self.admit(connection)
            self.step()

    cdef int admit(self, Connection connection) except -1:
        cdef Request *request = &connection.request
        self.held[request.index] = connection
        if request.duration < INFINITY:
            self.releases.push(rounded(self.now + request.duration, 9, 1e9), request.index)
        if self.moves_all_backups:
            while self.move(self.held):
                pass
        elif self.reoptimise:
            turns = self.turns[request.demand.source]
            if request.service == PROTECTED:
                turns[request.index] = None
            self.move(turns.take_turn(self.reoptimise))
        return 0

    cpdef int release(self, index) except -1:
        cdef Connection connection = self.held.pop(index)
        self.controller.release(connection)
        connection.up = False
        if self.reoptimise:
            self.turns[connection.request.demand.source].pop(index, None)
        return 0

    cpdef bint move(self, indices) except -1:
        """Try to move the backups of these connections, and return whether any moved."""
        cdef Connection connection
        cdef bint loosen, moved = False
        for index in indices:
            connection = self.held[index]
            loosen = not self.moves_all_backups and connection.moves < LOOSE_MOVES
            if connection.request.service == PROTECTED and self.controller.move_backup(connection, loosen):
                connection.moves += 1
                self.backups_moved += 1
                moved = True
            self.step()
        return moved

    cdef inline int step(self) except -1:
        self.steps += 1
        if self.steps % STEPS_A_TURN == 0:
            let_others_run()
        return 0
