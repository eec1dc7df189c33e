package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.cluster.snapshot.QueryTemplate;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.memory.Workspace;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.wire.FrontendMessage.Target;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The statement behind a {@link PortalCursor}, and how a connection gets it parsed and bound. */
final class PortalStatement {
    private final String sql;
    private final ResultFormats formats;
    private @Nullable List<Parameter> parameters;
    private @Nullable Reservation outgoing;
    private @Nullable QueryTemplate template;
    private @Nullable String preparingContext;
    private @Nullable StatementKey key;
    private long parsedAs = -1;

    PortalStatement(NodeQuery query) {
        sql = query.sql();
        formats = query.formats();
        parameters = query.parameters();
    }

    String sql() {
        return sql;
    }

    ResultFormats formats() {
        return formats;
    }

    QueryTemplate template() {
        if (template == null) {
            template = QueryTemplates.of(sql);
        }
        return template;
    }

    /** Asks for the buffer in which the parameters will wait for the node, or fails. */
    void reserve(Workspace workspace) {
        long bytes = 0;
        for (Parameter parameter : parameters()) {
            byte[] value = parameter.value();
            bytes += value == null ? 0 : value.length;
        }
        if (bytes > Reservation.NEGLIGIBLE_BYTES) {
            outgoing = workspace.reserveTransit();
            outgoing.require(bytes, "a request to a node");
        }
    }

    /** It will not be bound again. Its parameters may be whole shipments, which must not live as long as the cursor. */
    void release() {
        if (outgoing != null) {
            outgoing.close();
            parameters = null;
        }
    }

    private List<Parameter> parameters() {
        if (parameters == null) {
            throw PortalCursor.CLOSED;
        }
        return parameters;
    }

    NodeQuery forNode(OidMap oids) {
        return new NodeQuery(sql, oids.parametersForNode(parameters()), formats);
    }

    void preferPrepared(String context) {
        preparingContext = context;
    }

    void allowPreparing(NodeConnection connection) {
        if (preparingContext != null) {
            key = StatementKey.of(
                    sql.getBytes(connection.charset()),
                    parameters().stream().map(Parameter::type).toList(),
                    preparingContext);
        }
    }

    /** Has the node take the statement's table locks. */
    void lock(NodeConnection connection, OidMap oids, Reply reply) {
        if (key == null) {
            parse(connection, oids, reply);
        } else {
            connection.describe(Target.STATEMENT, connection.prepare(key, oids::typesForNode), reply);
        }
    }

    /** Leaves it as the unnamed statement, unless it still is that or has a name. */
    void parse(NodeConnection connection, OidMap oids, Reply reply) {
        if (key == null && connection.unnamedStatement() != parsedAs) {
            Requests.parse(connection, "", forNode(oids), reply);
            parsedAs = connection.unnamedStatement();
        } else {
            connection.mark(reply);
        }
    }

    void bind(NodeConnection connection, OidMap oids, String portal, Reply reply) {
        String name = key == null ? "" : connection.prepare(key, oids::typesForNode);
        connection.bind(portal, name, oids.parametersForNode(parameters()), formats, reply);
    }
}
