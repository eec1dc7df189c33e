package io.pgbraid.proxy.session;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.pgbraid.coordinator.driver.ClientStatement;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.wire.FrontendMessage;
import java.util.Set;

/** What a paused session may still do, so that an operator can connect, look around and resume. */
final class PauseExemptions {
    private static final Set<String> COMMANDS = Set.of("show", "set", "pause", "resume", "reload", "kill");
    private static final int LONGEST_COMMAND = 256;

    private PauseExemptions() {}

    /** Whether a request that starts with this message goes ahead. */
    static boolean cover(FrontendMessage message, Statements statements) {
        if (message instanceof FrontendMessage.Bind bind) {
            ClientStatement prepared = statements.find(bind.statement());
            return prepared != null && isCommand(prepared.sql());
        }
        if (message instanceof FrontendMessage.Query query) {
            return isCommand(query.sql());
        }
        return message instanceof FrontendMessage.Parse parse
                ? isCommand(parse.sql())
                : message instanceof FrontendMessage.Terminate;
    }

    private static boolean isCommand(byte[] sql) {
        return sql.length <= LONGEST_COMMAND
                && Lexer.split(new String(sql, ISO_8859_1), true).stream()
                        .allMatch(statement -> COMMANDS.contains(statement.name(0)));
    }
}
