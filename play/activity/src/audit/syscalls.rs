//! Maps system call numbers to names, for the calls that this crate understands.

const NONE: u16 = u16::MAX;
/// The kernel's audit numbers for x86-64, aarch64 and 32-bit x86, in the table's order.
const ARCHITECTURES: [u64; 3] = [0xc000_003e, 0xc000_00b7, 0x4000_0003];

#[rustfmt::skip]
const NUMBERS: &[(&str, [u16; 3])] = &[
    ("execve", [59, 221, 11]), ("execveat", [322, 281, 358]),
    ("exit_group", [231, 94, 252]), ("clone", [56, 220, 120]),
    ("clone3", [435, 435, 435]), ("fork", [57, NONE, 2]),
    ("vfork", [58, NONE, 190]), ("setuid", [105, 146, 213]),
    ("setreuid", [113, 145, 203]), ("setresuid", [117, 147, 208]),
    ("open", [2, NONE, 5]), ("openat", [257, 56, 295]),
    ("openat2", [437, 437, 437]), ("creat", [85, NONE, 8]),
    ("truncate", [76, 45, 92]), ("ftruncate", [77, 46, 93]),
    ("rename", [82, NONE, 38]), ("renameat", [264, 38, 302]),
    ("renameat2", [316, 276, 353]), ("link", [86, NONE, 9]),
    ("linkat", [265, 37, 303]), ("symlink", [88, NONE, 83]),
    ("symlinkat", [266, 36, 304]), ("unlink", [87, NONE, 10]),
    ("unlinkat", [263, 35, 301]), ("mkdir", [83, NONE, 39]),
    ("mkdirat", [258, 34, 296]), ("rmdir", [84, NONE, 40]),
    ("mknod", [133, NONE, 14]), ("mknodat", [259, 33, 297]),
    ("chmod", [90, NONE, 15]), ("fchmod", [91, 52, 94]),
    ("fchmodat", [268, 53, 306]), ("fchmodat2", [452, 452, 452]),
    ("chown", [92, NONE, 212]), ("lchown", [94, NONE, 198]),
    ("fchown", [93, 55, 207]), ("fchownat", [260, 54, 298]),
    ("setxattr", [188, 5, 226]), ("lsetxattr", [189, 6, 227]),
    ("fsetxattr", [190, 7, 228]), ("removexattr", [197, 14, 235]),
    ("lremovexattr", [198, 15, 236]), ("fremovexattr", [199, 16, 237]),
    ("getxattr", [191, 8, 229]), ("lgetxattr", [192, 9, 230]),
    ("fgetxattr", [193, 10, 231]), ("listxattr", [194, 11, 232]),
    ("llistxattr", [195, 12, 233]), ("flistxattr", [196, 13, 234]),
    ("utime", [132, NONE, 30]), ("utimes", [235, NONE, 271]),
    ("futimesat", [261, NONE, 299]), ("utimensat", [280, 88, 320]),
    ("socket", [41, 198, 359]), ("bind", [49, 200, 361]),
    ("connect", [42, 203, 362]), ("accept", [43, 202, NONE]),
    ("accept4", [288, 242, 364]), ("close", [3, 57, 6]),
    ("dup", [32, 23, 41]), ("dup2", [33, NONE, 63]),
    ("dup3", [292, 24, 330]), ("fcntl", [72, 25, 55]),
    ("read", [0, 63, 3]), ("pread64", [17, 67, 180]),
    ("readv", [19, 65, 145]), ("preadv", [295, 69, 333]),
    ("recvfrom", [45, 207, 371]), ("recvmsg", [47, 212, 372]),
    ("write", [1, 64, 4]), ("pwrite64", [18, 68, 181]),
    ("writev", [20, 66, 146]), ("pwritev", [296, 70, 334]),
    ("sendto", [44, 206, 369]), ("sendmsg", [46, 211, 370]),
    ("sendfile", [40, 71, 187]), ("copy_file_range", [326, 285, 377]),
    ("access", [21, NONE, 33]), ("faccessat", [269, 48, 307]),
    ("faccessat2", [439, 439, 439]), ("getdents", [78, NONE, 141]),
    ("getdents64", [217, 61, 220]), ("readlink", [89, NONE, 85]),
    ("readlinkat", [267, 78, 305]), ("stat", [4, NONE, 106]),
    ("lstat", [6, NONE, 107]), ("newfstatat", [262, 79, NONE]),
    ("statx", [332, 291, 383]), ("statfs", [137, 43, 99]),
];

pub fn knows(architecture: u64) -> bool {
    ARCHITECTURES.contains(&architecture)
}

pub fn by_number(architecture: u64, number: u64) -> Option<&'static str> {
    let column = ARCHITECTURES.iter().position(|&known| known == architecture)?;
    let number = u16::try_from(number).ok().filter(|&number| number != NONE)?;
    NUMBERS.iter().find(|(_, numbers)| numbers[column] == number).map(|(name, _)| *name)
}

/// An enriched log names the call, whatever the architecture.
pub fn by_name(name: &str) -> Option<&'static str> {
    NUMBERS.iter().map(|(known, _)| *known).find(|&known| known == name)
}
