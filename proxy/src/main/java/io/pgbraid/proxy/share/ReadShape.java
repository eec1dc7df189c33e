package io.pgbraid.proxy.share;

import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.point.PointRead;
import java.nio.charset.Charset;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** A kind of point read, and how its reads have fared. */
final class ReadShape {
    private static final long SUSPENSION_NANOS = TimeUnit.MILLISECONDS.toNanos(250);

    private final PointRead read;
    private final String context;
    private final Charset charset;
    private final boolean hasUserTypes;
    private @Nullable StatementKey lastKey;
    private boolean suspended;
    private long suspendedAt;

    ReadShape(PointRead read, String context, Charset charset) {
        this.read = read;
        this.context = context;
        this.charset = charset;
        this.hasUserTypes = read.resultTypes().stream().anyMatch(OidMap::matters);
    }

    void suspend() {
        suspended = true;
        suspendedAt = System.nanoTime();
    }

    /** Null if this execution cannot be shared. Binary values of user types would need their OIDs translated. */
    @Nullable
    SharedRead bind(SqlText statement, List<Parameter> given, ResultFormats formats, boolean described) {
        suspended = suspended && System.nanoTime() - suspendedAt < SUSPENSION_NANOS;
        if (suspended || (hasUserTypes && formats.binary().contains(true))) {
            return null;
        }
        List<Parameter> parameters = read.parameters(statement, given, charset);
        return parameters == null ? null : new SharedRead(this, keyFor(parameters), parameters, formats, described);
    }

    private StatementKey keyFor(List<Parameter> parameters) {
        boolean same = lastKey != null;
        for (int i = 0; lastKey != null && same && i < parameters.size(); i++) {
            same = lastKey.parameterTypes().get(i) == parameters.get(i).type();
        }
        if (lastKey == null || !same) {
            lastKey = StatementKey.of(
                    read.sql().getBytes(charset),
                    parameters.stream().map(Parameter::type).toList(),
                    context);
        }
        return lastKey;
    }
}
