package io.pgbraid.metadata;

/** Tells servers apart, whatever address each is reached by. */
public final class RunningServer {
    /**
     * An expression that gives one text in all databases of a running server, and another on any other server. No part
     * suffices alone: copies share the system identifier, and servers that start together can read the same time.
     */
    public static final String IDENTITY = """
            (SELECT pg_catalog.concat_ws(' ', system_identifier, pg_catalog.current_setting('port'),
                 extract(epoch FROM pg_catalog.pg_postmaster_start_time()))
             FROM pg_catalog.pg_control_system())""";

    private RunningServer() {}
}
