"""The node-exclusive rule: no two active links share a node."""

from wpcn_gym.physics.types import Array, Radio
from wpcn_gym.runtime.compiled import fill, kernel


@kernel
def rank_links(score: Array, order: Array) -> int:
    """List the links with a positive score in `order`, highest first; return how many.

    Ties go to the earlier link. This is Shell's sort, which needs no memory.
    """
    count = 0
    for link in range(len(score)):
        order[count] = link
        count += score[link] > 0
    gap = 1
    while 9 * gap < count:
        gap = 3 * gap + 1
    while gap > 0:
        for i in range(gap, count):
            link, j = order[i], i
            while j >= gap and (score[link], order[j - gap]) > (score[order[j - gap]], link):
                order[j] = order[j - gap]
                j -= gap
            order[j] = link
        gap //= 3
    return count


@kernel
def match_greedily(
    radio: Radio, score: Array, order: Array, busy: Array, apart: bool = False
) -> int:
    """Take links from the highest score down, skipping any with a busy node.

    If the nodes are `apart`, each knows only whether it has taken a link of its own.
    The links taken are left at the front of `order`; the result is their number.
    """
    fill(busy, False)
    taken = 0
    for i in range(rank_links(score, order)):
        link = order[i]
        tx = radio.tx[link]
        rx = tx if apart else radio.rx[link]
        if not (busy[tx] or busy[rx]):
            busy[tx] = busy[rx] = True
            order[taken] = link
            taken += 1
    return taken
