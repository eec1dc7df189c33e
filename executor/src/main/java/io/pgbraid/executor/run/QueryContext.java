package io.pgbraid.executor.run;

import io.pgbraid.executor.node.NodeAccess;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import java.nio.charset.Charset;
import java.util.List;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.concurrent.Executor;
import java.util.function.Function;

/**
 * The statement and session that a plan runs for.
 *
 * @param links the session's id, if nodes can send each other rows
 * @param charset the client encoding
 * @param settings gives DateStyle, TimeZone and extra_float_digits
 * @param parallelism 0 to start on the event loop; otherwise the most workers that one operator may use
 */
public record QueryContext(
        NodeAccess nodes,
        NodeId home,
        OptionalInt links,
        List<Parameter> parameters,
        ResultFormats formats,
        Charset charset,
        Function<String, Optional<String>> settings,
        Executor eventLoop,
        int parallelism) {}
