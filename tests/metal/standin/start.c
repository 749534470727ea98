// Linked last: a file's selectors and classes are unusable until its own constructor has run.
void check_inserted_library(void);
void prepare_runtime(void);
void remove_newer_methods(void);
void watch_deallocation(void);

__attribute__((constructor)) static void start(void) {
    check_inserted_library();
    watch_deallocation();
    prepare_runtime();
    remove_newer_methods();
}
