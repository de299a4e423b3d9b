// The packet mark, as in marks.py, and one bit more.
#define MARK_LSP_SHIFT 8
#define MARK_LSP (0xfffff << MARK_LSP_SHIFT)
#define MARK_CLASSIFIED (1 << 28)
#define MARK_DISGUISED (1 << 29)

#define LABEL_SIZE 4
#define NOT_OURS TC_ACT_UNSPEC // on to the interface's other filters

// Lets a test tell whether the shipped object was compiled from these sources.
const char built_from[] SEC(".origin") = SOURCE_SHA256 " " __clang_version__;
