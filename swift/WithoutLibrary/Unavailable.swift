// Built in place of GpuscopeMetal when there is no C library, so that the marks still work and this says why.
@available(
    *, unavailable,
    message: """
        GpuscopeMetal needs a Mac and its C library. Depend on a released version, \
        or run `cargo xtask libraries` in gpuscope's folder and then `swift package purge-cache`
        """
)
public final class Profiler {}
