"""Cut a link under a stream of real packets, and count how many are lost. `make demo` ends with this."""

from dpim_lab import Lab

with Lab(topology="kl15", data_plane=True, events=False, lab="demo") as lab:
    video = lab.connect("0", "12", 4, id="video")
    print(f"\nSending 1,000 packets a second along {' > '.join(video.active)}.", flush=True)
    stream = lab.ping(video, rate=1000, duration=2, wait=False)
    lab.wait(0.8)
    cut = lab.fail("link", *video.active[1:3])
    print(f"Cut link {cut.links[0].id}. The packets now take {' > '.join(video.backup)}.")
    result = stream.result()

print(f"{result.lost} of {result.sent:,} packets were lost, which is an outage of {result.outage_ms:g} ms.")
