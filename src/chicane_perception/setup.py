from setuptools import find_packages, setup

NAME = "chicane_perception"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": [f"**/*.{kind}" for kind in ("html", "js", "css", "json", "npz", "onnx", "yaml")]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
)
