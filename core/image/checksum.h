/* FORWARD */
#pragma once

#include "core/base/checksum.h"
