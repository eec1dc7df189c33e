package io.pgbraid.coordinator.schema;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.RunningServer;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Ddl;
import io.pgbraid.rewriter.syntax.ObjectKind;
import io.pgbraid.rewriter.syntax.ObjectName;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.SqlStatement;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.wire.auth.ScramVerifier;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.IntStream;

/** Statements about what belongs to a whole server, and not to one database: roles, databases and tablespaces. */
final class ServerObjects {
    private static final Pattern MD5_PASSWORD = Pattern.compile("md5[0-9a-f]{32}");

    private static final Set<ObjectKind> SERVER_WIDE = Set.of(
            ObjectKind.ROLE, ObjectKind.DATABASE, ObjectKind.TABLESPACE, ObjectKind.PARAMETER, ObjectKind.SYSTEM);

    private ServerObjects() {}

    /** The keyword is enough, since in dynamic SQL what follows it may be computed. */
    static boolean maySetPassword(SqlText text) {
        SqlStatement tree = Parser.parseAny(text);
        return (tree instanceof Ddl.CreateRole || tree instanceof Ddl.AlterRole)
                && IntStream.range(0, text.size()).anyMatch(token -> text.is(token, "password"));
    }

    /** Whether it must run once on a server that holds several nodes. */
    static boolean isServerWide(SqlStatement tree, Catalog catalog) {
        return tree instanceof Ddl ddl
                && SERVER_WIDE.contains(ddl.subject().kind())
                && ownDatabase(tree, catalog).isEmpty();
    }

    /** Whether no transaction can hold it. */
    static boolean runsAlone(Ddl ddl) {
        ObjectKind kind = ddl.subject().kind();
        return kind == ObjectKind.SYSTEM
                || ((ddl instanceof Ddl.Create || ddl instanceof Ddl.Drop)
                        && (kind == ObjectKind.DATABASE || kind == ObjectKind.TABLESPACE));
    }

    /** Where the statement names the cluster's database, which nodes may each call by another name. */
    static Optional<Span> ownDatabase(SqlStatement tree, Catalog catalog) {
        return database(tree)
                .filter(name -> name.simpleName().equals(catalog.builtIns().database()))
                .map(ObjectName::span);
    }

    private static Optional<ObjectName> database(SqlStatement tree) {
        if (tree instanceof Ddl.AlterRole role) {
            return Optional.ofNullable(role.database());
        }
        Targets targets = Targets.of(tree);
        boolean named = (targets.kind() == ObjectKind.DATABASE || targets.kind() == ObjectKind.SYSTEM)
                && !(tree instanceof Ddl.Drop);
        return named ? targets.names().stream().findFirst() : Optional.empty();
    }

    /** One node for each running server, the home node first. */
    static List<NodeId> oneNodeEach(MetadataStore store, Catalog catalog) {
        Set<String> servers = new HashSet<>();
        return catalog.nodeIds().stream()
                .filter(node -> servers.add(
                        store.query(node, "SELECT " + RunningServer.IDENTITY).get(0)[0]))
                .toList();
    }

    /** Each server would salt a password differently, and one proof of it must be good on all of them. */
    static SqlText withVerifier(SqlText text) {
        SqlStatement tree = Parser.parseAny(text);
        Span password = tree instanceof Ddl.CreateRole create
                ? create.password()
                : tree instanceof Ddl.AlterRole alter ? alter.password() : null;
        if (password == null) {
            return text;
        }
        String given = text.string(password.from())
                .orElseThrow(() -> PgException.refusal(
                        "a password cannot be spelled with byte escapes", "Write its characters as they are."));
        if (given.isEmpty()
                || MD5_PASSWORD.matcher(given).matches()
                || ScramVerifier.parse(given).isPresent()) {
            return text;
        }
        String verifier = Quoting.literal(ScramVerifier.create(given).stored());
        return Lexer.tokenize(new Edits().replace(password, verifier).apply(text), text.standardStrings());
    }
}
