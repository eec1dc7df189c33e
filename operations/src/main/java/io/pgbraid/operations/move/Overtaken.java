package io.pgbraid.operations.move;

/** A move has given way to something that its copy cannot follow, such as a schema change. It may start again. */
final class Overtaken extends RuntimeException {
    private static final long serialVersionUID = 1L;

    Overtaken(String reason) {
        super(reason, null, false, false);
    }
}
