"""`doctor` and `save` with --namespace, over real DDS."""

import threading

import pytest
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from chicane_bringup.profile import RunOptions, resolve
from chicane_common.errors import InputError
from chicane_tools.commands.save import save
from chicane_tools.ros.doctor import examine


def test_doctor_reads_only_namespaced_topics():
    with examine(resolve(RunOptions("reactive", "f1tenth", namespace="car1"), to_run=False)) as check:
        names = {subscription.topic_name for subscription in check._node.subscriptions}
        subjects = {finding.subject for finding in check.findings()}
    assert {"/car1/tf", "/car1/tf_static", "/car1/scan", "/car1/odom"} <= names
    assert all(name.startswith("/car1/") for name in names)
    assert "/car1/drive" in subjects


def test_save_reads_only_the_nodes_of_its_namespace(tmp_path):
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    executor = SingleThreadedExecutor(context=context)
    for namespace, cap in (("/", 1.25), ("/car1", 2.75)):
        node = rclpy.create_node("safety_gate", namespace=namespace, context=context)
        node.declare_parameter("speed_cap", cap)
        executor.add_node(node)
    done = threading.Event()

    def spin():
        while not done.is_set():
            executor.spin_once(timeout_sec=0.05)

    thread, file = threading.Thread(target=spin), tmp_path / "tuned.yaml"
    thread.start()
    try:
        for namespace, cap in (("/", "1.25"), ("car1", "2.75")):
            save(str(file), namespace=namespace)
            assert cap in file.read_text()
        with pytest.raises(InputError, match="under /car2"):
            save(str(file), namespace="car2")
    finally:
        done.set()
        thread.join()
        for node in executor.get_nodes():
            node.destroy_node()
        executor.shutdown()
        context.try_shutdown()
