package io.pgbraid.coordinator.query;

import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.UserType;
import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.rewriter.bind.Domains;
import java.nio.ByteBuffer;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * Corrects the element type in binary arrays of a domain. A plan builds such arrays from the domain's base type, but
 * the binary form names the element type, and the client was told to expect the domain.
 */
final class DomainArrays {
    /** After the number of dimensions and the flags. */
    private static final int ELEMENT_TYPE_OFFSET = 2 * Integer.BYTES;

    private final Map<Integer, Integer> domainsByColumn = new HashMap<>();

    DomainArrays(TaskContext context) {
        Catalog catalog = context.scope().catalog();
        List<ResultColumn> columns = context.description().columns();
        for (int i = 0; i < columns.size(); i++) {
            int column = i;
            catalog.type(columns.get(column).type())
                    .filter(type -> type.kind() == UserType.Kind.ARRAY
                            && context.formats().isBinary(column))
                    .map(UserType::underlyingType)
                    .filter(element -> Domains.isDomain(element, catalog))
                    .ifPresent(domain -> domainsByColumn.put(column, domain));
        }
    }

    RowChunk labelled(RowChunk chunk) {
        if (domainsByColumn.isEmpty()) {
            return chunk;
        }
        List<byte[][]> rows = chunk.cells();
        for (byte[][] row : rows) {
            domainsByColumn.forEach((column, domain) -> {
                if (row[column] != null) {
                    ByteBuffer.wrap(row[column]).putInt(ELEMENT_TYPE_OFFSET, domain);
                }
            });
        }
        return new RowChunk(RowChunk.of(rows).data(), chunk.rows(), chunk.tag());
    }
}
