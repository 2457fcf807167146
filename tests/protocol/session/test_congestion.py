from protocol.session.congestion.delay import Sample
from protocol.session.congestion.estimate import LinkEstimate


def test_segments_that_arrive_in_a_heap_do_not_make_a_thin_link_look_wide():
    """At twice the rate of a 12 kbit/s link; TCP holds the 13th segment up for 0.7 s."""
    link, arrival_s = LinkEstimate(), 0.0
    for count in range(1, 21):
        sent_s = count / 10
        arrival_s = max(arrival_s + 0.001, 0.15 + count / 5 + 0.7 * (count == 13))
        link.update(
            Sample(sent_s, arrival_s - sent_s, None, 300, 300 * count, 0.1), False, arrival_s
        )
        assert count < 6 or link.steady_kbps < 12
