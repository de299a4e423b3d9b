"""Run a command under the distribution's own kernel in QEMU, with this machine's files and no network."""

import lzma
import re
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

_CACHE = Path(__file__).parents[2] / ".cache/kernel"
_META_PACKAGES = ("linux-image-amd64", "linux-image-generic")  # Debian's and Ubuntu's
_BOOT_MODULES = ("virtio_pci", "9pnet_virtio", "9p")

# The kernel loads all other modules on demand, through the script `modprobe`, as on a real router.
_INIT = """#!/busybox sh
for module in /boot-*.ko; do /busybox insmod $module; done
/busybox mkdir /host
/busybox mount -t 9p -o ro,trans=virtio,version=9p2000.L,cache=loose,msize=512000 host /host
/busybox mount -t proc proc /host/proc
/busybox mount -t sysfs sysfs /host/sys
/busybox mount -t devtmpfs devtmpfs /host/dev
/busybox mkdir /host/dev/shm
echo /modprobe > /host/proc/sys/kernel/modprobe
export PATH=/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=/dev/shm
/busybox chroot /host /bin/sh -c {command}
echo "exit status $?"
/busybox poweroff -f
"""
_MODPROBE = """#!/busybox sh
exec /busybox chroot /host {modprobe} -d {root} "$@"
"""


def run(command, folder, timeout):
    """Return the console's text, which ends with the command's exit status."""
    root = _kernel()
    [image] = root.glob("boot/vmlinuz-*")
    initrd = _initrd(root, image.name.removeprefix("vmlinuz-"), command, folder)
    share = "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap"
    machine = ["-m", "1024", "-nic", "none", "-nographic", "-no-reboot", "-virtfs", share]
    boot = ["-kernel", image, "-initrd", initrd, "-append", "console=ttyS0 quiet panic=-1 mitigations=off"]
    return _output("qemu-system-x86_64", *machine, *boot, timeout=timeout)


def _output(*argv, **options):
    done = subprocess.run(
        argv, input=options.pop("input", ""), capture_output=True, errors="replace", **options
    )
    assert done.returncode == 0, f"{argv[0]}: {done.stderr}"
    return done.stdout


def _kernel():
    """Download and unpack the kernel's packages, once. Nothing is installed."""
    root = _CACHE / "root"
    if not root.exists():
        _CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_CACHE) as scratch:
            _output("apt-get", "download", *_packages(), cwd=scratch)
            fresh = Path(scratch, "root")
            for package in Path(scratch).glob("*.deb"):
                _output("dpkg-deb", "--extract", package, fresh)
            if not (fresh / "lib").exists():
                (fresh / "lib").symlink_to("usr/lib")
            [modules] = (fresh / "lib/modules").iterdir()
            _output("depmod", "--basedir", fresh, modules.name)
            fresh.rename(root)
    return root


def _packages():
    """The current kernel image, and the packages in which some releases keep its modules."""

    def parts(*packages):
        listing = subprocess.run(["apt-cache", "depends", *packages], capture_output=True, text=True).stdout
        return set(re.findall(r"Depends: (linux-(?:image|binary|modules|modules-extra)-\d\S+)", listing))

    found = parts(*_META_PACKAGES)
    assert found, f"apt knows none of {_META_PACKAGES}: run apt-get update"
    return found | parts(*found)


def _initrd(root, version, command, folder):
    content = folder / "initrd"
    content.mkdir()
    shutil.copy(shutil.which("busybox"), content)  # of busybox-static
    needed = _output("modprobe", "-d", root, "-S", version, "--show-depends", "--all", *_BOOT_MODULES)
    for number, module in enumerate(dict.fromkeys(re.findall(r"insmod (.+\.ko\S*)", needed))):
        (content / f"boot-{number:02}.ko").write_bytes(_unpacked(Path(module)))
    scripts = {
        "init": _INIT.format(command=shlex.quote(command)),
        "modprobe": _MODPROBE.format(modprobe=shutil.which("modprobe"), root=shlex.quote(str(root))),
    }
    for name, text in scripts.items():
        (content / name).write_text(text)
        (content / name).chmod(0o755)
    archive = folder / "initrd.cpio"
    names = "\n".join(path.name for path in content.iterdir())
    _output("cpio", "--create", "--format=newc", "--file", archive, input=names, cwd=content)
    return archive


def _unpacked(module):
    if module.suffix == ".zst":
        return subprocess.run(["zstd", "-dc", module], check=True, capture_output=True).stdout
    return lzma.decompress(module.read_bytes()) if module.suffix == ".xz" else module.read_bytes()
