from dpim_lab import Lab


def lines_of(printable):
    return {" ".join(line.split()) for line in str(printable).split("\n")}


def test_maintenance_tells_a_backup_that_cannot_be_used_from_no_backup():
    with Lab(topology="kl15", engine="sim") as lab:
        lab.connect("6", "5", 4)
        sharer = lab.connect("1", "11", 2)
        lab.fail("link", "5", "6")
        done = lab.maintain("link", "1", "10")
    assert done.unprotected == [sharer.id]
    assert done.moved[0].backup
    assert f"cannot switch to its backup now {sharer.id}" in lines_of(done)
    assert "left with no backup" not in str(done)


def test_maintenance_names_a_connection_that_is_left_with_no_backup():
    with Lab(topology={"links": [["A", "B"], ["B", "C"], ["A", "C"]]}, capacity=9, engine="sim") as lab:
        bare = lab.connect("A", "B", 1)
        assert f"left with no backup {bare.id}" in lines_of(lab.maintain("link", "A", "B"))
