"""`ros2 run chicane_bringup node NAME`: run any stage as a ROS node."""

import sys

from chicane_ros import run


def main() -> int:
    return run.main(sys.argv[1] if len(sys.argv) > 1 else "")


if __name__ == "__main__":
    sys.exit(main())
