import math

import numpy as np
import pytest

from sweep.engine.chunking import Layout
from sweep.kernels.search.method import points_in_a_chunk


def layout_of(*shape, branches=3, states=4, numerical=False):
    grid = {f"x{number}": length for number, length in enumerate(shape)}
    most = points_in_a_chunk(states, by_forces=False) if numerical else math.inf
    return Layout.choose(grid, branches=branches, states=states, modes=states, most_points=most)


@pytest.mark.parametrize("numerical", [False, True])
@pytest.mark.parametrize("shape", [(), (1,), (100_003,), (251, 1, 97), (130, 67, 41), (3, 5, 2, 7, 3, 4, 5)])
def test_the_shards_cover_each_point_once(shape, numerical):
    layout = layout_of(*shape, numerical=numerical)
    visits = np.zeros(shape, int)
    for shard in layout.shards():
        for _, block in layout.blocks_in(shard):
            visits[block] += 1
    assert (visits == 1).all()


@pytest.mark.parametrize("shape", [(2500, 2000, 2000), (100_000, 100_000), (100,) * 5])
@pytest.mark.parametrize("branches", [0, 3])
def test_ten_billion_points_make_few_files_and_tasks_for_many_cores(shape, branches):
    layout = layout_of(*shape, branches=branches)
    assert layout.n_shards >= 1000
    assert layout.n_shards * (len(layout.variables) + 1) < 30_000


def test_every_plane_is_a_small_part_of_a_large_store():
    layout = layout_of(1000, 1000, 1000, branches=0)
    assert max(layout.chunk) / 1000 < 0.07


@pytest.mark.parametrize("shape", [(256, 256, 25), (2000, 2000, 25), (3, 1000, 1000), (500, 2, 500, 4)])
@pytest.mark.parametrize("branches", [0, 3])
def test_a_short_axis_is_cut_too_so_that_no_plane_reads_every_chunk(shape, branches):
    assert min(layout_of(*shape, branches=branches).chunk_counts) >= 2


def test_a_slow_model_gets_small_chunks_so_that_a_small_grid_is_shared():
    assert layout_of(40, 40, numerical=True).n_shards >= 4
    assert math.prod(layout_of(500, 500, states=30, numerical=True).chunk) < 200
