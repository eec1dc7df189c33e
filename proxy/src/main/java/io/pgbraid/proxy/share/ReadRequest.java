package io.pgbraid.proxy.share;

import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.pool.Principal;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Region;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.lex.SqlText;
import java.nio.charset.Charset;
import java.util.List;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * A client's query that is its whole transaction.
 *
 * @param pinned the text to plan in its place, if it needs a plan and reads the transaction's time
 * @param parameters with their types, as far as those are known
 * @param region narrows the commits in doubt that it waits for. It is asked only if there may be any.
 */
public record ReadRequest(
        Principal role,
        Environment environment,
        SqlText statement,
        @Nullable SqlText pinned,
        List<Parameter> parameters,
        ResultFormats formats,
        Supplier<Region> region) {

    Catalog catalog() {
        return environment.scope().catalog();
    }

    Charset charset() {
        return environment.scope().charset();
    }
}
