// Clang imports the module map with this, as Swift's importer would, under ARC.
@import Gpuscope;

GpuscopeResult start(id device, GpuscopeProfiler *profiler) {
    GpuscopeSessionOptions options = {.struct_size = sizeof options};
    GpuscopeSession session;
    gpuscope_mark_step();
    GpuscopeResult result = gpuscope_session_create(&options, &session);
    return result == GpuscopeResult_Ok ? gpuscope_profiler_create(session, device, profiler) : result;
}
