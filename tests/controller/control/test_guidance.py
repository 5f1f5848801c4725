"""Pushes that pass close by an obstacle."""

import numpy as np
import pytest

from controller.control.guidance import Guidance
from controller.control.steering import Course
from controller.estimation.estimator import Belief, Touch
from controller.settings import Settings
from workcell import Pose

SQUARE = [[-0.05, -0.05], [0.05, -0.05], [0.05, 0.05], [-0.05, 0.05]]
WALL = {"corners": [[-0.3, 0.05], [0.3, 0.05], [0.3, 0.07], [-0.3, 0.07]]}
SETTINGS = Settings(block={"outline": SQUARE}, table={"obstacles": [WALL]}, goal={"y": -0.2})
GUIDANCE = Guidance(SETTINGS, SETTINGS.table)
ALONG_THE_WALL = Course(0.1, 0.0, 0.0, Pose(0.1))


def beside_the_wall(gap, robot_offset=0.0):
    """The square, with a gap [m] to the wall, which the arm's coordinates make wider."""
    poses = Pose(0.0, -gap - robot_offset), Pose(0.0, -gap)
    return Belief(*poses, SETTINGS.pusher.radius, SETTINGS.block.friction, Touch(confirmed=True))


def speed(belief, course):
    faces = SETTINGS.planner.faces(SETTINGS.block, SETTINGS.pusher)
    face = max(faces, key=lambda face: face.normal[0])
    tip = np.append(belief.pose.to_parent([-0.05 - SETTINGS.pusher.radius, 0.0]), 0.012)
    return GUIDANCE.push(belief, tip, face, course).speed


@pytest.mark.parametrize("slant", [-0.05, 0.0, 0.2])
def test_a_block_that_passes_a_wall_is_slow_even_if_it_should_draw_away(slant):
    course = ALONG_THE_WALL._replace(slant=slant)
    assert speed(beside_the_wall(0.003), course) <= 0.04
    assert speed(beside_the_wall(0.05), course) == SETTINGS.motion.push_speed


@pytest.mark.parametrize("robot_offset", [0.0, 0.004])
def test_a_push_ends_once_the_block_has_strayed_to_the_wall_whatever_its_course(robot_offset):
    def has_strayed(gap, at_first, at_last=0.02):
        ends = Pose(-0.1, -at_first), Pose(0.1, -at_last)
        return GUIDANCE.has_strayed(beside_the_wall(gap, robot_offset), *ends)

    assert has_strayed(0.003, at_first=0.006)
    assert not has_strayed(0.003, at_first=0.003)
    assert not has_strayed(0.003, at_first=0.02, at_last=0.002)
    assert not has_strayed(0.005, at_first=0.02)
